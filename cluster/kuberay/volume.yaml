# Studies, their inputs and results. It is apart from rayjob.yaml, so that deleting the job keeps the results.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: pstray-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
