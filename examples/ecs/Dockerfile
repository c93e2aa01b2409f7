# The scaler with its configuration, for scaler-task-definition.json. Build the repository's Dockerfile first.
FROM streamweave-scaler
COPY scaler.yaml /etc/streamweave-scaler/config/config.yaml
