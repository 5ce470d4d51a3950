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
auth_mode: token  # `ray up` sends your token to every node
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
# A second `ray up` finds Ray running, so each node first stops its own.
head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
