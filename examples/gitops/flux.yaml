# Flux installs the chart from your copy of this repository, and then applies your servers. It reads their
# conditions with kstatus, so `wait` needs no health rule.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: toolsieve
  namespace: flux-system
spec:
  interval: 1h
  url: https://git.example.com/platform/toolsieve.git
  ref:
    branch: main
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata:
  name: toolsieve
  namespace: flux-system
spec:
  interval: 1h
  releaseName: toolsieve
  targetNamespace: toolsieve-system
  install:
    createNamespace: true
  chart:
    spec:
      chart: charts/toolsieve
      sourceRef: { kind: GitRepository, name: toolsieve }
  values:
    image:
      repository: registry.example.com/toolsieve
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: mcp-servers
  namespace: flux-system
spec:
  interval: 10m
  # The first try may come before the CRDs.
  retryInterval: 30s
  sourceRef: { kind: GitRepository, name: flux-system }
  path: ./mcp-servers
  prune: true
  wait: true
  timeout: 5m
