# A PC or a virtual machine: an SSD and a real-time clock. It is chosen on x64 when no board matches.
profile:
  dis: Generic x64
  runs: on
store:
  quota: 16GiB
his:
  maxSize: 4GiB
broker:
  maxConnections: 5000
