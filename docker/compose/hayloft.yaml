gateway:
  id: compose
# Anonymous, because compose.yaml publishes the ports on the host's loopback only.
broker:
  host: 0.0.0.0
  allowAnonymous: true
web:
  host: 0.0.0.0
  allowAnonymous: true
