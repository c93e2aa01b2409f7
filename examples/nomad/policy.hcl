# All that the nomad provider needs, for each namespace that holds a job to scale.
namespace "default" {
  capabilities = ["read-job", "scale-job"]
}
