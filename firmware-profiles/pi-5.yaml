# 1 GB or more, and an SD card. Its real-time clock is there without the battery that it needs, so it is not believed.
profile:
  dis: Raspberry Pi 5
  runs: on
  match: [Raspberry Pi 5, Raspberry Pi Compute Module 5]
gateway:
  realTimeClock: false
store:
  commitInterval: 20ms
  quota: 4GiB
  minFree: 512MiB
  cacheSize: 4MiB
device:
  codecTimeout: 250ms
system:
  hostPoints: true
