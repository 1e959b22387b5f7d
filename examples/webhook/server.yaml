# A server whose calls pass through webhook.mjs. In a cluster, run that behind a Service, and use its .svc name.
#   node examples/webhook/webhook.mjs &
#   toolsieve run -f examples/webhook/server.yaml
apiVersion: toolsieve.dev/v1alpha1
kind: MCPServer
metadata:
  name: guarded
spec:
  container:
    image: node:24-slim
    command: [npx, --yes, '@modelcontextprotocol/server-everything@2026.8.31']
  filter:
    tools:
      include: [echo]
  webhooks:
    mutating:
      - name: redact
        url: http://127.0.0.1:9443/redact
        match: { methods: [tools/call] }
    validating:
      - name: veto
        url: http://127.0.0.1:9443/veto
        match: { methods: [tools/call] }
