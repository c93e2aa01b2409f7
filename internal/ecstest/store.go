package ecstest

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const arnPrefix = "arn:aws:ecs:" + Region + ":123456789012:"

// store keeps one cluster's resources, as moto does. The same tests run against both, which keeps it honest.
type store struct {
	cluster, definition, service, role Object
	tasks, targets                     []any
}

func newStore() *store { return &store{} }

func (s *store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	operation, request, isJSON := decode(r)
	if isJSON {
		encode(w, s.answer(operation, request))
		return
	}
	if operation == "CreateRole" {
		s.role = request
	}
	if s.role["RoleName"] != request["RoleName"] {
		http.Error(w, "<ErrorResponse><Error><Code>NoSuchEntity</Code><Message>no role</Message></Error></ErrorResponse>", http.StatusNotFound)
		return
	}
	fmt.Fprintf(w, "<%[1]sResponse><%[1]sResult><Role><Arn>arn:aws:iam::123456789012:role/%[2]s</Arn>"+
		"<Description>%[3]s</Description></Role></%[1]sResult></%[1]sResponse>", operation, s.role["RoleName"], text(s.role["Description"]))
}

func (s *store) answer(operation string, request Object) Object {
	switch operation {
	case "CreateCluster":
		s.cluster = Object{"clusterArn": arnPrefix + "cluster/" + text(request["clusterName"]), "status": "ACTIVE"}
		s.cluster["capacityProviders"] = request["capacityProviders"]
		return Object{"cluster": s.cluster}
	case "DescribeClusters":
		return Object{"clusters": listOf(s.cluster)}
	case "RegisterTaskDefinition":
		request["revision"] = float64(number(s.definition["revision"]) + 1)
		request["taskDefinitionArn"] = fmt.Sprintf("%stask-definition/%s:%v", arnPrefix, request["family"], request["revision"])
		request["status"], s.definition = "ACTIVE", request
		return Object{"taskDefinition": s.definition}
	case "DeregisterTaskDefinition":
		s.definition["status"] = "INACTIVE"
		return Object{}
	case "DescribeTaskDefinition":
		if s.definition == nil {
			return refusal("ClientException", "Unable to describe task definition.")
		}
		return Object{"taskDefinition": s.definition}
	case "RegisterScalableTarget":
		s.targets = []any{request}
		return Object{}
	case "DescribeScalableTargets":
		return Object{"ScalableTargets": slices.DeleteFunc(slices.Clone(s.targets), func(target any) bool {
			return !slices.Contains(list(request["ResourceIds"]), target.(Object)["ResourceId"])
		})}
	}
	if s.cluster == nil {
		return refusal("ClusterNotFoundException", "Cluster not found.")
	}
	if strings.Contains(operation, "Service") {
		return s.answerForService(operation, request)
	}
	return s.answerForTasks(operation, request)
}

func (s *store) answerForService(operation string, request Object) Object {
	switch operation {
	case "CreateService":
		s.service = Object{"status": "ACTIVE", "desiredCount": request["desiredCount"], "taskDefinition": request["taskDefinition"]}
	case "UpdateService":
		s.service["desiredCount"] = request["desiredCount"]
	}
	return Object{"service": s.service, "services": listOf(s.service)}
}

func (s *store) answerForTasks(operation string, request Object) Object {
	var tasks, arns []any
	for range number(request["count"]) {
		address := Object{"name": "privateIPv4Address", "value": "127.0.0.1"}
		task := Object{
			"taskArn": fmt.Sprintf("%stask/%s/%032x", arnPrefix, request["cluster"], len(s.tasks)), "lastStatus": "RUNNING", "desiredStatus": "RUNNING",
			"taskDefinitionArn": s.definition["taskDefinitionArn"], "attachments": []any{Object{"details": []any{address}}},
			"startedBy": request["startedBy"], "group": request["group"], "overrides": request["overrides"],
		}
		s.tasks, tasks = append(s.tasks, task), append(tasks, task)
	}
	for _, task := range objects(s.tasks) {
		switch {
		case operation == "DescribeTasks" && slices.Contains(list(request["tasks"]), task["taskArn"]):
			tasks = append(tasks, task)
		case operation == "StopTask" && idOf(task["taskArn"]) == request["task"]:
			task["lastStatus"], task["desiredStatus"], task["stoppedReason"] = "STOPPED", "STOPPED", request["reason"]
		case operation == "ListTasks" && task["desiredStatus"] == "RUNNING" && (request["startedBy"] == nil || request["startedBy"] == task["startedBy"]):
			arns = append(arns, task["taskArn"])
		}
	}
	return Object{"tasks": tasks, "taskArns": arns}
}

func listOf(object Object) []any {
	if object == nil {
		return nil
	}
	return []any{object}
}
