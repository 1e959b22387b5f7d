apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/containerd/containerd.sock
volumePluginDir: /var/lib/volume-plugins
clusterDNS: [10.244.0.1]
clusterDomain: cluster.local
resolvConf: ''
hairpinMode: hairpin-veth

tlsCertFile: /run/toolsieve/credentials/node.crt
tlsPrivateKeyFile: /run/toolsieve/credentials/node.key
authentication:
  x509: { clientCAFile: /run/toolsieve/credentials/ca.crt }
  webhook: { enabled: false }
authorization: { mode: AlwaysAllow }

# Take the host as it is.
cgroupDriver: cgroupfs
failCgroupV1: false
failSwapOn: false
oomScoreAdj: 0

# The disk is shared with other work, and its filling up must not cost a pod or an image.
evictionHard: { memory.available: '0%', nodefs.available: '0%', nodefs.inodesFree: '0%', imagefs.available: '0%' }
imageGCHighThresholdPercent: 100

kubeAPIQPS: 500
kubeAPIBurst: 1000
registryPullQPS: 0
serializeImagePulls: false
maxPods: 250
