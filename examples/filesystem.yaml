# The reference filesystem server, with only the tools that it marks read-only.
apiVersion: toolsieve.dev/v1alpha1
kind: MCPServer
metadata:
  name: filesystem
spec:
  container:
    image: node:24-slim
    command: [npx, --yes, '@modelcontextprotocol/server-filesystem@2026.8.31']
    args: [/tmp]
  filter:
    readOnly: true
