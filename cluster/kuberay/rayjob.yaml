# Runs a study on a Ray cluster that lasts as long as the job. It needs the KubeRay operator, 1.6 or newer.
#
#   1. Build the Dockerfile, put the image where your nodes can pull it, and name it in both `image` lines.
#   2. kubectl apply -f cluster/kuberay/volume.yaml    For a study of your own, copy it and its inputs to the volume.
#   3. kubectl apply -f cluster/kuberay/rayjob.yaml
#   4. kubectl logs -f job/pstray
#
# To resume, delete the RayJob and apply it again.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: pstray
spec:
  entrypoint: pstray run ieee39 --out /data/results/ieee39 --address auto
  # Each retry builds a new cluster, and resumes from the volume.
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 60
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # no task may run the driver out of memory
        disable-usage-stats: "true"
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: pstray:local
              # As in the Dockerfile, so that a head from another image reports nothing either. Such an image also
              # needs the Dockerfile's ray_bootstrap_config.yaml.
              env:
                - { name: RAY_USAGE_STATS_ENABLED, value: "0" }
                - { name: RAY_USAGE_STATS_REPORT_URL, value: "off" }
              resources:
                requests: { cpu: "2", memory: 8Gi }
                limits: { cpu: "2", memory: 8Gi }
              volumeMounts:
                - { name: data, mountPath: /data }
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: pstray-data
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams:
          memory: "12025908428" # bytes for tasks: 70 % of the limit below. Change the two together
        template:
          spec:
            containers:
              - name: worker
                image: pstray:local
                resources:
                  requests: { cpu: "4", memory: 16Gi }
                  limits: { cpu: "4", memory: 16Gi }
