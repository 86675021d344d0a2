# A Compute Module 4 with 8 GB of eMMC or more.
profile:
  dis: RevPi Connect 4
  runs: on
  match: [revpi-connect4, RevPi Connect 4, Revolution Pi Connect 4]
gateway:
  realTimeClock: auto
store:
  commitInterval: 5ms
  quota: 2GiB
  minFree: 512MiB
his:
  maxSize: 512MiB
device:
  codecTimeout: 250ms
system:
  hostPoints: true
