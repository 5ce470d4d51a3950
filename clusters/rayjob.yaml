# A cluster for one study, which grows with the work and is deleted afterwards. For KubeRay 1.7.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: ghc-study
spec:
  entrypoint: ghc-ray run rotor-switch --address auto --out s3://YOUR-BUCKET/rotor-switch
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the head's cores are the driver's
      template:
        spec:
          containers:
            - name: head
              image: YOUR-REGISTRY/ghc-ray
              envFrom:
                - secretRef:
                    name: ghc-s3  # AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION
              resources:
                limits: { cpu: "2", memory: 8Gi }
    workerGroupSpecs:
      - groupName: workers
        minReplicas: 1
        maxReplicas: 32
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: YOUR-REGISTRY/ghc-ray
                resources:
                  limits: { cpu: "8", memory: 8Gi }
