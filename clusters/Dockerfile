# From the repository's root: docker build -f clusters/Dockerfile -t ghc-ray .
FROM python:3.11-slim

# KubeRay's probes use wget, and the launcher's head sets up its workers with ssh and rsync.
RUN apt-get update && apt-get install -y --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY ghc_ray /src/ghc_ray
COPY workloads /src/workloads
RUN pip install --no-cache-dir /src "ray[default]==2.61.0" boto3 && rm -rf /src

RUN useradd --create-home ray
USER ray
# The launcher reads this from the image, to know where the token goes.
ENV HOME=/home/ray
WORKDIR /home/ray
