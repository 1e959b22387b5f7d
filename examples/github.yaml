# GitHub's server: issues and pull requests, and no merging. It needs two Secrets:
#   kubectl create secret generic github-token --from-literal=token=YOUR_PERSONAL_ACCESS_TOKEN
#   kubectl create secret generic github-gate --from-literal=token="$(openssl rand -hex 32)"
apiVersion: toolsieve.dev/v1alpha1
kind: MCPServer
metadata:
  name: github
spec:
  container:
    # With no command, the operator reads the entrypoint from the image.
    image: ghcr.io/github/github-mcp-server
    env:
      - name: GITHUB_PERSONAL_ACCESS_TOKEN
        valueFrom:
          secretKeyRef: { name: github-token, key: token }
  auth:
    tokenSecretRef: { name: github-gate, key: token }
  groups:
    issues:
      tools: ['*issue*']
    pulls:
      tools: ['*pull_request*']
  filter:
    groups:
      include: [issues, pulls]
    tools:
      exclude: ['merge_*']
  overrides:
    create_issue:
      name: file_bug
      description: File a bug in one of our repositories.
      fixedArguments: { owner: acme }
