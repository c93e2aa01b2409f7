package app

import (
	"errors"
	"fmt"

	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/workload"
)

// openWorkloads gives the controller its view of the cluster, if there is one.
func (a *app) openWorkloads() (closeAll func(), err error) {
	finder, err := workload.NewFinder(a.file.Resolve(a.file.KEDA.Kubeconfig), a.Log)
	switch {
	case err != nil && a.file.KEDA.Kubeconfig != "":
		return nil, fmt.Errorf("keda.kubeconfig: %w", err)
	case err != nil:
		// Nobody asked for this cluster, so a stale KUBECONFIG must not stop pools that have no use for it.
		a.Log.Warn("workloads that KEDA scales cannot be watched", "error", err)
		return func() {}, nil
	case finder == nil:
		return func() {}, nil
	}
	a.workloads = clusterWorkloads{finder}
	return finder.Close, nil
}

// clusterWorkloads keeps client-go out of the controller.
type clusterWorkloads struct{ finder *workload.Finder }

func (c clusterWorkloads) Watch(namespace, scaledObject string, changed func()) controller.Workload {
	return clusterWorkload{c.finder.Watch(namespace, scaledObject, changed)}
}

type clusterWorkload struct{ *workload.Watch }

func (c clusterWorkload) Size() (ready, pending int, err error) {
	if ready, pending, err = c.Watch.Size(); errors.Is(err, workload.ErrNoAccess) {
		err = fmt.Errorf("%w: %w", controller.ErrNoAccess, err)
	}
	return ready, pending, err
}
