apiVersion: v2
name: flashcast
description: Tells which pod made a node's SSD slow, and what is wearing it out
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.25.0-0"
