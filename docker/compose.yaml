# A gateway with an upstream broker, both reachable from this machine only. After make binary:
#   docker compose -f docker/compose.yaml up --build
#   mosquitto_pub -q 1 -t sensors/room1 -m '{"env": {"temp": 21.5}}'
#   mosquitto_sub -p 1884 -v -t 'hayloft/#'
services:
  hayloft:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    cap_drop: [ALL]
    stop_grace_period: 1m
    ports: ["127.0.0.1:1883:1883", "127.0.0.1:8080:8080"]
    volumes: ["./compose:/config:ro", "data:/data"]
  upstream:
    image: eclipse-mosquitto:2
    command: mosquitto -c /mosquitto-no-auth.conf
    restart: unless-stopped
    ports: ["127.0.0.1:1884:1883"]
volumes:
  data:
