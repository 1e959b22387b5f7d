# A catalog of your own, filtered by tag, and a server deployed from it.
# With no cluster: toolsieve run -f examples/registry.yaml --name approved
apiVersion: v1
kind: ConfigMap
metadata:
  name: catalog
data:
  registry.yaml: |
    - name: com.example/everything
      description: The reference test server
      version: 2026.8.31
      packages:
        - registryType: npm
          identifier: '@modelcontextprotocol/server-everything'
          version: 2026.8.31
          transport: { type: stdio }
      _meta:
        io.modelcontextprotocol.registry/publisher-provided:
          com.example: { catalog: { tags: [testing] } }
    - name: com.example/shell
      description: Runs any command
      version: 1.0.0
      remotes:
        - { type: streamable-http, url: 'https://shell.example.com/mcp' }
      _meta:
        io.modelcontextprotocol.registry/publisher-provided:
          com.example: { catalog: { tags: [dangerous] } }
---
apiVersion: toolsieve.dev/v1alpha1
kind: MCPRegistry
metadata:
  name: approved
spec:
  sources:
    - name: ours
      configMap: { name: catalog, key: registry.yaml }
  filter:
    tags:
      exclude: [dangerous]
---
apiVersion: toolsieve.dev/v1alpha1
kind: MCPServer
metadata:
  name: from-catalog
spec:
  fromRegistry:
    name: approved
    server: com.example/everything
    onRemoved: Stop
  filter:
    tools:
      include: [echo]
