# A scheduler and workers in containers that share one folder. No port is published.
#
#     export POLXR_DATA=/path/to/data POLXR_USER=$(id -u):$(id -g)
#     docker compose -f deploy/compose.yaml up --build --detach
#     docker compose -f deploy/compose.yaml run --rm polxr decompose h_a_alpha scene out.zarr
name: polxr

x-polxr: &polxr
  build: {context: .., dockerfile: deploy/Dockerfile}
  user: ${POLXR_USER:-1000:1000}
  working_dir: /data
  volumes:
    - {type: bind, source: "${POLXR_DATA:?name the folder of data}", target: /data}
  environment:
    DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
    HOME: /tmp

services:
  scheduler:
    <<: *polxr
    command: dask scheduler --no-dashboard --dashboard-address 127.0.0.1:0
  worker:
    <<: *polxr
    command: dask worker --nthreads 2 --memory-limit 2GiB --no-dashboard --dashboard-address 127.0.0.1:0
    depends_on: [scheduler]
    restart: on-failure
    deploy:
      replicas: 2
      resources: {limits: {memory: 2G}}
  polxr:
    <<: *polxr
    entrypoint: [polxr]
    depends_on: [worker]
    profiles: [command]
