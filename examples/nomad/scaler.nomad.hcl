# Runs the scaler itself. From this folder:
#
#   nomad acl policy apply streamweave-scaler policy.hcl
#   nomad acl token create -name streamweave-scaler -policy streamweave-scaler
#   nomad var put nomad/jobs/streamweave-scaler token=THE_SECRET_ID
#   nomad job run -var image=YOUR_IMAGE scaler.nomad.hcl

variable "image" {
  description = "An image built from the repository's Dockerfile"
  type        = string
}

job "streamweave-scaler" {
  group "scaler" {
    # One controller. Replicas need etcd for their state.
    count = 1

    ephemeral_disk {
      sticky  = true
      migrate = true
    }

    network {
      port "http" { to = 9460 }
    }

    service {
      name     = "streamweave-scaler"
      provider = "nomad"
      port     = "http"

      check {
        type     = "http"
        path     = "/readyz"
        interval = "10s"
        timeout  = "2s"
      }
    }

    task "scaler" {
      driver = "docker"

      config {
        image = var.image
        args  = ["run", "--config", "/local/scaler.yaml"]
        ports = ["http"]
      }

      env {
        NOMAD_ADDR = "http://${attr.unique.network.ip-address}:4646"
      }

      template {
        destination   = "local/scaler.yaml"
        data          = file("scaler.yaml")
        change_mode   = "signal"
        change_signal = "SIGHUP"
      }

      template {
        destination = "secrets/env"
        data        = "NOMAD_TOKEN={{ with nomadVar \"nomad/jobs/streamweave-scaler\" }}{{ .token }}{{ end }}"
        env         = true
      }

      resources {
        cpu    = 200
        memory = 256
      }
    }
  }
}
