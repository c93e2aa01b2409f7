package ecstest

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync"
)

// send calls the back end. Moto checks no signature, but finds the service by its scope.
func (c *Cloud) send(service, path string, body []byte, header http.Header) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodPost, "http://127.0.0.1"+path, bytes.NewReader(body))
	r.Header = header
	r.Header.Set("Authorization", "AWS4-HMAC-SHA256 Credential=test/20260101/"+Region+"/"+service+"/aws4_request, Signature=0")
	reply := httptest.NewRecorder()
	c.backend.ServeHTTP(reply, r)
	return reply
}

// forward returns the back end's answer, which has a "__type" if it is an error.
func (c *Cloud) forward(operation string, request Object) (answer Object) {
	service, target := "ecs", "AmazonEC2ContainerServiceV20141113."
	if strings.Contains(operation, "ScalableTarget") {
		service, target = "application-autoscaling", "AnyScaleFrontendService."
	}
	// Fargate needs memory only for the whole task, but moto fails to run a container that has none of its own.
	for _, container := range objects(request["containerDefinitions"]) {
		container["memoryReservation"] = 1
	}
	body, _ := json.Marshal(request)
	reply := c.send(service, "/", body, http.Header{"X-Amz-Target": {target + operation}, "Content-Type": {"application/x-amz-json-1.1"}})
	if err := json.Unmarshal(reply.Body.Bytes(), &answer); err != nil {
		c.t.Errorf("the back end answered %s with %d: %.300s", operation, reply.Code, reply.Body)
		return refusal("ServerException", err.Error())
	}
	return answer
}

func (c *Cloud) do(operation string, request Object) Object {
	answer := c.forward(operation, request)
	if answer["__type"] != nil {
		c.t.Errorf("%s: %v", operation, answer)
	}
	return answer
}

// motoTurn makes tests take turns, as moto's state is not safe for concurrent use.
var motoTurn sync.Mutex

func (c *Cloud) useMoto(address string) {
	target, err := url.Parse(address)
	if err != nil {
		c.t.Fatalf("ECS_TEST_MOTO: %v", err)
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	c.backend = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		motoTurn.Lock()
		defer motoTurn.Unlock()
		proxy.ServeHTTP(w, r)
	})
	// Left alone, moto moves a task one step towards STOPPED each time that it is described.
	still := `{"model_name": "ecs::task", "transition": {"progression": "manual", "times": 1000000000}}`
	c.send("moto", "/moto-api/state-manager/set-transition", []byte(still), http.Header{"Content-Type": {"application/json"}})

	form := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	subnets := c.send("ec2", "/", []byte("Action=DescribeSubnets&Version=2016-11-15"), form).Body.String()
	if c.Subnet = regexp.MustCompile(`subnet-[0-9a-f]+`).FindString(subnets); c.Subnet == "" {
		c.t.Fatalf("moto at %s lists no subnet: %.300s", address, subnets)
	}
}
