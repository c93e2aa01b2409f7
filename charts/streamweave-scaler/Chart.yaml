apiVersion: v2
name: streamweave-scaler
description: An autoscaler for queue and stream workers, standalone or through KEDA
type: application
version: 0.1.0
appVersion: "0.1.0"
keywords: [autoscaling, keda, queue, stream]
