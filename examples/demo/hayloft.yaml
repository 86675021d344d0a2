gateway:
  id: demo
  steadyState: 1s

mqtt:
  maxRetryDelay: 2s
