apiVersion: kubeproxy.config.k8s.io/v1alpha1
kind: KubeProxyConfiguration
mode: iptables
clusterCIDR: 10.244.0.0/24
clientConnection: { kubeconfig: /run/toolsieve/credentials/kube-proxy.kubeconfig, qps: 500, burst: 1000 }
iptables: { minSyncPeriod: 100ms }
oomScoreAdj: 0
# Zero leaves each alone. The size of the table is a setting of the whole host.
conntrack: { maxPerCore: 0, min: 0, tcpEstablishedTimeout: 0s, tcpCloseWaitTimeout: 0s }
