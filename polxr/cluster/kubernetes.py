"""A cluster of pods, as a DaskCluster resource for the Dask operator."""

import uuid
from typing import Any

from dask.utils import parse_bytes

from polxr.cluster.schema import Adaptive, Kubernetes
from polxr.errors import import_extra

_PORTS = {"tcp-comm": 8786, "http-dashboard": 8787}  # the operator looks for these names
_IDLE_SECONDS = 600  # after which the operator deletes a cluster whose run was killed


def start(keys: Kubernetes, environment: dict[str, str]) -> Any:
    operator = import_extra(
        "dask_kubernetes.operator", extra="kubernetes", purpose="A Kubernetes cluster"
    )
    resource = manifest(keys, f"polxr-{uuid.uuid4().hex[:8]}", environment)
    return operator.KubeCluster(
        custom_cluster_spec=resource, namespace=keys.namespace, shutdown_on_close=True, quiet=True
    )


def manifest(keys: Kubernetes, name: str, environment: dict[str, str]) -> dict[str, Any]:
    variables = [{"name": key, "value": value} for key, value in environment.items()]
    common = {"image": keys.image, "env": variables}
    replicas = keys.workers.minimum if isinstance(keys.workers, Adaptive) else keys.workers
    return {
        "apiVersion": "kubernetes.dask.org/v1",
        "kind": "DaskCluster",
        "metadata": {"name": name},
        "spec": {
            "idleTimeout": _IDLE_SECONDS,
            "scheduler": _scheduler(name, common),
            "worker": {"replicas": replicas, "spec": _worker(keys, common)},
        },
    }


def _scheduler(name: str, common: dict[str, Any]) -> dict[str, Any]:
    container = common | {
        "name": "scheduler",
        "args": ["dask", "scheduler", "--host", "0.0.0.0"],
        "resources": {"requests": {"cpu": "1", "memory": "2Gi"}},
        "ports": [
            {"name": key, "containerPort": n, "protocol": "TCP"} for key, n in _PORTS.items()
        ],
        "readinessProbe": {"httpGet": {"port": "http-dashboard", "path": "/health"}},
    }
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
        "ports": [
            {"name": key, "port": n, "targetPort": key, "protocol": "TCP"}
            for key, n in _PORTS.items()
        ],
    }
    pod = {"containers": [container], "automountServiceAccountToken": False}
    return {"spec": pod, "service": service}


def _worker(keys: Kubernetes, common: dict[str, Any]) -> dict[str, Any]:
    threads, memory = str(keys.threads), str(parse_bytes(keys.memory))
    claims = {f"volume-{number}": claim for number, claim in enumerate(keys.volumes)}
    container = common | {
        "name": "worker",
        "args": [
            *("dask", "worker", "--name", "$(DASK_WORKER_NAME)", "--nthreads", threads),
            *("--memory-limit", memory, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        ],
        "resources": {"requests": {"cpu": threads, "memory": memory}, "limits": {"memory": memory}},
        "envFrom": [{"secretRef": {"name": keys.secret}}] if keys.secret else [],
        "volumeMounts": [{"name": key, "mountPath": keys.volumes[c]} for key, c in claims.items()],
    }
    volumes = [
        {"name": key, "persistentVolumeClaim": {"claimName": claim}}
        for key, claim in claims.items()
    ]
    return {"containers": [container], "volumes": volumes, "automountServiceAccountToken": False}
