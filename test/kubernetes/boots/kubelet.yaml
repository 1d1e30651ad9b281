apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
address: 127.0.0.1
cgroupDriver: systemd
makeIPTablesUtilChains: false
resolvConf: ''
evictionHard: { memory.available: 1Gi }
