# A Compute Module 4 with eMMC and a real-time clock. Point its ChirpStack at the embedded broker.
profile:
  dis: RAK7391 WisGate Connect
  runs: on
  match: [RAK7391, rakpios]
store:
  commitInterval: 5ms
  quota: 2GiB
  minFree: 512MiB
his:
  maxSize: 512MiB
device:
  discover: chirpstack-v4
  codecTimeout: 250ms
system:
  hostPoints: true
