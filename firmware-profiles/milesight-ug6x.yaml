# It cannot run Hayloft. Use this profile on a box beside it.
# Point its application at this broker, with a login, and the uplink topic /milesight/uplink/$deveui.
profile:
  dis: Milesight UG65 and UG67
  runs: beside
broker:
  host: 0.0.0.0
device:
  discover: milesight-ug6x
