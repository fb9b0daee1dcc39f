# One image for the head, the workers and the job's submitter. From the root of the checkout:
#
#   docker build -f cluster/kuberay/Dockerfile -t pstray:local .
FROM python:3.12-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY pstray /src/pstray
COPY studies /src/studies
# A RayJob is submitted through Ray's dashboard, which is in the `default` extra. Keep rayVersion in rayjob.yaml equal.
RUN pip install --no-cache-dir "/src[cases]" "ray[default]==2.61.*" && rm -rf /src

# A head asks cloud metadata addresses for its provider unless it finds this file under HOME.
RUN useradd --create-home --uid 1000 pstray && echo '{}' > /home/pstray/ray_bootstrap_config.yaml
# A head reports even that statistics are off. With no scheme in the address, that fails before any socket opens.
ENV HOME=/home/pstray RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off
USER 1000
WORKDIR /home/pstray
