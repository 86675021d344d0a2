# A container's loopback is its own, so these listen on every address, and need a login:
#   docker exec -i CONTAINER hayloft user add sensor --role device --password-stdin
# Set gateway.id, or HAYLOFT_GATEWAY_ID: a container's host name changes.
broker:
  host: 0.0.0.0
web:
  host: 0.0.0.0
