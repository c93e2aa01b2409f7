# Workers for the pool in scaler.yaml:
#
#   nomad job run -preserve-counts -var image=YOUR_IMAGE ingest.nomad.hcl

variable "image" {
  description = "Your worker's image"
  type        = string
}

job "ingest" {
  group "worker" {
    count = 1

    # Bounds alone: a policy block here would be Nomad Autoscaler's.
    scaling {
      min = 1
      max = 20
    }

    # No deployments, so that a scale call is never turned away. A new version then replaces all workers at once.
    update {
      max_parallel = 0
    }

    task "work" {
      driver = "docker"
      # Time to finish after the signal. Nomad's clients cap it at their max_kill_timeout, 30s by default.
      kill_timeout = "30s"

      config {
        image = var.image
      }

      env {
        SHARD_ID = "${NOMAD_ALLOC_INDEX}"
      }

      # The worker is not restarted when the scaler moves, as that would cut its work short.
      # Where the scaler has a stable name, put that in env instead.
      template {
        destination = "local/env"
        env         = true
        change_mode = "noop"
        data        = <<-EOT
          {{ range nomadService "streamweave-scaler" -}}
          STREAMWEAVE_WORKER_URL=http://{{ .Address }}:{{ .Port }}/v1/pools/ingest/workers/{{ env "NOMAD_ALLOC_ID" }}
          {{- end }}
        EOT
      }
    }
  }
}
