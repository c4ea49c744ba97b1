# Whoever reaches a Dask scheduler or worker can run code on it, and the operator has no TLS.
# This lets in only this namespace's Dask pods and the operator. Set the operator's namespace.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: polxr
spec:
  podSelector: &dask
    matchExpressions:
      - {key: dask.org/cluster-name, operator: Exists}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: *dask
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
