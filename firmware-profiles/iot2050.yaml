# 1 or 2 GB. An SD card, or eMMC on the Advanced. Its real-time clock needs a battery.
profile:
  dis: Siemens IOT2050
  runs: on
  match: [IOT2050]
gateway:
  realTimeClock: false
store:
  commitInterval: 20ms
  quota: 2GiB
  minFree: 512MiB
his:
  maxSize: 512MiB
  maxRows: 300000
device:
  codecTimeout: 200ms
system:
  hostPoints: true
