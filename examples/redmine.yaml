# Redmine, through aarondpn/redmine-cli. Put its `redmine` program in an image of your own, and name that below.
#   kubectl create secret generic redmine --from-literal=api-key=YOUR_API_KEY
apiVersion: toolsieve.dev/v1alpha1
kind: MCPServer
metadata:
  name: redmine
spec:
  container:
    image: example.com/redmine-cli:2
    command: [redmine, mcp, serve]
    # The server offers its writers, and the filter below decides.
    args: [--enable-writes]
    env:
      - name: REDMINE_SERVER
        value: https://redmine.example.com
      - name: REDMINE_API_KEY
        valueFrom:
          secretKeyRef: { name: redmine, key: api-key }
  groups:
    issues:
      tools: ['*_issue*', get_attachment]
      resources: ['redmine://issue/*']
    projects:
      tools: ['*_project*']
      resources: ['redmine://project/*']
    time:
      tools: ['*_time_entr*']
      resources: ['redmine://time-entry/*']
    users:
      # Not *_user, which would take in add_group_user.
      tools: [me, list_users, get_user, create_user, update_user, delete_user, '*_my_account']
      resources: ['redmine://user/*']
    groups:
      tools: ['*_group*']
    search:
      tools: [search]
    meta:
      tools: ['*_version*', '*_tracker*', '*_role*', '*_custom_field*', list_statuses, list_categories, list_queries]
      resources: ['redmine://version/*']
    wiki:
      tools: ['*_wiki_page*']
      resources: ['redmine://wiki/*']
    memberships:
      tools: ['*_membership*']
  # This server may give no annotations, and then every tool would count as a writer.
  classify:
    read: ['get_*', 'list_*', 'summary_*', search, me]
  filter:
    groups:
      exclude: [users, groups, memberships]
    readOnly: true
