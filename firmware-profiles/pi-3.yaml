# 512 MB or 1 GB. An SD card, and no real-time clock.
profile:
  dis: Raspberry Pi 3
  runs: on
  match: [Raspberry Pi 3, Raspberry Pi Compute Module 3]
gateway:
  realTimeClock: auto
store:
  commitInterval: 20ms
  quota: 2GiB
  minFree: 256MiB
broker:
  maxConnections: 500
  maxClientBuffer: 8MiB
  maxRetainedSize: 6MiB
  maxQueuedSize: 8MiB
his:
  maxSize: 512MiB
  maxRows: 200000
device:
  codecTimeout: 200ms
system:
  hostPoints: true
  smallHeap: true
