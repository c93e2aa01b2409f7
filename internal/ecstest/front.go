package ecstest

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// launch is a RunTask call that was answered.
type launch struct{ request, answer Object }

func refusal(code, message string) Object { return Object{"__type": code, "message": message} }

func invalid(message string) Object { return refusal("InvalidParameterException", message) }

// decode reads a call in ECS's JSON, or in IAM's form encoding.
func decode(r *http.Request) (operation string, request Object, isJSON bool) {
	body, _ := io.ReadAll(r.Body)
	r.Body, request = io.NopCloser(bytes.NewReader(body)), Object{}
	if _, operation, ok := strings.Cut(r.Header.Get("X-Amz-Target"), "."); ok {
		_ = json.Unmarshal(body, &request)
		return operation, request, true
	}
	form, _ := url.ParseQuery(string(body))
	for name := range form {
		request[name] = form.Get(name)
	}
	return form.Get("Action"), request, false
}

func encode(w http.ResponseWriter, answer Object) {
	w.Header().Set("Content-Type", "application/x-amz-json-1.1")
	if answer["__type"] != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	_ = json.NewEncoder(w).Encode(answer)
}

func (c *Cloud) serve(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	operation, request, isJSON := decode(r)
	c.requests[operation] = append(c.requests[operation], clone(request))
	if c.faults.Refuse != nil {
		if code, message := c.faults.Refuse(operation); code != "" {
			encode(w, refusal(code, message))
			return
		}
	}
	if !isJSON {
		c.backend.ServeHTTP(w, r)
		return
	}
	if c.faults.Instant && operation == "ListTasks" {
		c.advance()
	}
	answer := c.answer(operation, request)
	if c.faults.LoseReplies > 0 && (operation == "RunTask" || operation == "UpdateService") {
		c.faults.LoseReplies--
		panic(http.ErrAbortHandler)
	}
	if c.faults.Rewrite != nil {
		c.faults.Rewrite(operation, answer)
	}
	encode(w, answer)
}

func (c *Cloud) answer(operation string, request Object) Object {
	switch operation {
	case "RunTask":
		return c.runTask(request)
	case "ListTasks":
		return c.listTasks(request)
	case "DescribeTasks":
		return c.describeTasks(request)
	case "StopTask":
		id := idOf(request["task"])
		if task := c.tasks[id]; task == nil || task.hidden {
			return invalid("The referenced task was not found.")
		}
		if len([]rune(text(request["reason"]))) > 255 {
			return invalid("reason can have at most 255 characters.")
		}
		return c.stop(id, text(request["reason"]))
	case "UpdateTaskProtection":
		return c.updateProtection(request)
	case "DescribeServices":
		return c.describeServices(request)
	case "UpdateService":
		answer := c.forward(operation, request)
		c.schedule() // as early as it can be, to find any race with the calls that follow
		return answer
	default:
		return c.forward(operation, request)
	}
}

var (
	validStartedBy = regexp.MustCompile(`^[A-Za-z0-9/_-]{0,128}$`)
	validToken     = regexp.MustCompile(`^[!-~]{1,64}$`)
)

func (c *Cloud) runTask(request Object) Object {
	count, token := number(request["count"]), text(request["clientToken"])
	if count < 1 || count > 10 || !validToken.MatchString(token) || !validStartedBy.MatchString(text(request["startedBy"])) {
		return invalid("count, clientToken or startedBy is not valid.")
	}
	if earlier, used := c.launches[token]; used {
		if reflect.DeepEqual(earlier.request, request) {
			return clone(earlier.answer)
		}
		conflict := refusal("ConflictException", "The RunTask request could not be processed due to conflicts.")
		var arns []any
		for _, task := range objects(earlier.answer["tasks"]) {
			arns = append(arns, task["taskArn"])
		}
		conflict["resourceIds"] = arns
		return conflict
	}
	answer := Object{}
	fit := min(count, c.room())
	if fit > 0 {
		smaller := clone(request)
		smaller["count"] = fit
		if answer = c.forward("RunTask", smaller); answer["__type"] != nil {
			return answer
		}
		c.noteStarted(answer, false)
	}
	full := Object{"reason": "Capacity is unavailable at this time. Please try again later or in a different availability zone"}
	answer["failures"] = slices.Repeat([]any{full}, count-fit)
	c.launches[token] = launch{request, clone(answer)}
	return answer
}

func (c *Cloud) listTasks(request Object) Object {
	for name := range request {
		if request["startedBy"] != nil && !slices.Contains([]string{"startedBy", "cluster", "nextToken", "maxResults"}, name) {
			return invalid("cannot specify startedBy with other arguments.")
		}
	}
	request["desiredStatus"] = "RUNNING"
	answer := c.forward("ListTasks", request)
	if answer["__type"] != nil {
		return answer
	}
	arns := slices.DeleteFunc(list(answer["taskArns"]), func(arn any) bool {
		task := c.tasks[idOf(arn)]
		return task.hidden || request["serviceName"] != nil && !task.ofService
	})
	from, _ := strconv.Atoi(text(request["nextToken"]))
	if arns = arns[min(from, len(arns)):]; len(arns) > 100 {
		return Object{"taskArns": arns[:100], "nextToken": strconv.Itoa(from + 100)}
	}
	return Object{"taskArns": arns}
}

func (c *Cloud) describeTasks(request Object) Object {
	if len(list(request["tasks"])) > 100 {
		return invalid("tasks can have at most 100 items.")
	}
	answer := c.forward("DescribeTasks", request)
	if answer["__type"] != nil {
		return answer
	}
	var shown, failures []any
	for _, described := range objects(answer["tasks"]) {
		if task := c.tasks[idOf(described["taskArn"])]; task.hidden {
			failures = append(failures, Object{"arn": described["taskArn"], "reason": "MISSING"})
		} else {
			shown = append(shown, task.dress(described))
		}
	}
	return Object{"tasks": shown, "failures": failures}
}

func clone(object Object) (twin Object) {
	encoded, _ := json.Marshal(object)
	_ = json.Unmarshal(encoded, &twin)
	return twin
}

func text(value any) string {
	s, _ := value.(string)
	return s
}

func number(value any) int {
	n, _ := value.(float64)
	return int(n)
}

func list(value any) []any {
	items, _ := value.([]any)
	return items
}

func objects(value any) (all []Object) {
	for _, item := range list(value) {
		all = append(all, item.(Object))
	}
	return all
}

func idOf(arn any) string { return text(arn)[strings.LastIndex(text(arn), "/")+1:] }

func idsOf(arns []any) (ids []string) {
	for _, arn := range arns {
		ids = append(ids, idOf(arn))
	}
	slices.Sort(ids)
	return ids
}
