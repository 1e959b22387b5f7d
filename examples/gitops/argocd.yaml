# Argo CD installs the chart from your copy of this repository, and applies your servers.
# Add argocd-health.yaml so that it knows when they are healthy.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: toolsieve
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/toolsieve.git
    targetRevision: main
    path: charts/toolsieve
    helm:
      valuesObject:
        image:
          repository: registry.example.com/toolsieve
  destination: { server: 'https://kubernetes.default.svc', namespace: toolsieve-system }
  syncPolicy:
    automated: { selfHeal: true }
    syncOptions: [CreateNamespace=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: mcp-servers
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/agents.git
    targetRevision: main
    path: mcp-servers
  destination: { server: 'https://kubernetes.default.svc', namespace: agents }
  syncPolicy:
    automated: { prune: true, selfHeal: true }
    # The first try may come before the CRDs.
    retry: { limit: 5 }
    syncOptions: [CreateNamespace=true]
