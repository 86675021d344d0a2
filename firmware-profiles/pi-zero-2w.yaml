# 512 MB, perhaps shared with a network server. An SD card, and no real-time clock.
profile:
  dis: Raspberry Pi Zero 2 W
  runs: on
  match: [Raspberry Pi Zero 2]
gateway:
  realTimeClock: auto
store:
  commitInterval: 20ms
  quota: 2GiB
  minFree: 256MiB
  cacheSize: 1MiB
broker:
  maxPacketSize: 1MiB
  maxConnections: 250
  maxClientBuffer: 4MiB
  maxRetainedSize: 3MiB
  maxQueuedSize: 4MiB
his:
  maxSize: 512MiB
  maxRows: 100000
task:
  maxMailbox: 2000
device:
  codecTimeout: 500ms
system:
  hostPoints: true
  smallHeap: true
