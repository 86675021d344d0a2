# 1 GB or more, and an SD card. No real-time clock.
profile:
  dis: Raspberry Pi 4
  runs: on
  match: [Raspberry Pi 4, Raspberry Pi Compute Module 4]
gateway:
  realTimeClock: auto
store:
  commitInterval: 20ms
  quota: 4GiB
  minFree: 512MiB
  cacheSize: 4MiB
device:
  codecTimeout: 250ms
system:
  hostPoints: true
