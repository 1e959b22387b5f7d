# The reference test server, narrowed to two groups, with one tool renamed.
apiVersion: toolsieve.dev/v1alpha1
kind: MCPServer
metadata:
  name: everything
spec:
  container:
    image: node:24-slim
    command: [npx, --yes, '@modelcontextprotocol/server-everything@2026.8.31']
    args: [stdio]
  groups:
    basics:
      tools: [echo, get-sum]
      prompts: [simple-prompt]
    reading:
      tools: ['get-*']
      resources: ['demo://resource/static/*']
  filter:
    groups:
      include: [basics, reading]
    readOnly: true
  classify:
    # The server marks it read-only, but it hands out the server's whole environment.
    write: [get-env]
  overrides:
    get-sum:
      name: add
  serverInfo:
    # The server's own instructions name tools that are now hidden.
    instructions: Tools for trying out an MCP client.
