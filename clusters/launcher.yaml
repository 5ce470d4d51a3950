# An autoscaling cluster on AWS: ray up clusters/launcher.yaml
cluster_name: ghc-ray
max_workers: 16
idle_timeout_minutes: 5
provider:
  type: aws
  region: us-east-1
auth:
  ssh_user: ubuntu
docker:
  image: YOUR-REGISTRY/ghc-ray
  container_name: ray
file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token  # every node needs your token
head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 }
    node_config: { InstanceType: m6i.large }
  worker:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config:
      InstanceType: c6i.4xlarge
      InstanceMarketOptions: { MarketType: spot }  # a lost node costs only its runs' last seconds
setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray start --address=$RAY_HEAD_IP:6379
