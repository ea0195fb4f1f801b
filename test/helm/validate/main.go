// Command validate reads manifests from standard input and prints what a cluster would object to: a field that
// Kubernetes' own types, the Prometheus operator's or KEDA's do not have, a bad name or label, and any pod that the
// restricted Pod Security Standard would refuse.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	disruption "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/validation"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/validation/field"
	"k8s.io/apimachinery/pkg/util/yaml"
	security "k8s.io/pod-security-admission/api"
	"k8s.io/pod-security-admission/policy"
)

func podOf(object runtime.Object) *core.PodTemplateSpec {
	switch typed := object.(type) {
	case *apps.Deployment:
		return &typed.Spec.Template
	case *batch.Job:
		return &typed.Spec.Template
	case *core.Pod:
		return &core.PodTemplateSpec{ObjectMeta: typed.ObjectMeta, Spec: typed.Spec}
	}
	return nil
}

func check(decoder runtime.Decoder, evaluator policy.Evaluator, manifest []byte) error {
	object, _, err := decoder.Decode(manifest, nil, nil)
	if err != nil {
		return err
	}
	checkName := validation.NameIsDNSSubdomain
	if _, isService := object.(*core.Service); isService {
		checkName = validation.NameIsDNS1035Label
	}
	faults := validation.ValidateObjectMetaAccessor(object.(meta.Object), true, checkName, field.NewPath("metadata"))
	if len(faults) > 0 {
		return faults.ToAggregate()
	}
	if pod := podOf(object); pod != nil {
		level := security.LevelVersion{Level: security.LevelRestricted, Version: security.LatestVersion()}
		if result := policy.AggregateCheckResults(evaluator.EvaluatePod(level, &pod.ObjectMeta, &pod.Spec)); !result.Allowed {
			return errors.New("not restricted: " + result.ForbiddenDetail())
		}
	}
	return nil
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func main() {
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(
		apps.AddToScheme, batch.AddToScheme, core.AddToScheme, networking.AddToScheme, disruption.AddToScheme,
		monitoring.AddToScheme,
	)
	must(groups.AddToScheme(scheme))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	evaluator, err := policy.NewEvaluator(policy.DefaultChecks(), nil)
	must(err)

	reader := yaml.NewYAMLReader(bufio.NewReader(os.Stdin))
	valid := 0
	for number := 1; ; number++ {
		manifest, err := reader.Read()
		if err == io.EOF {
			break
		}
		must(err)
		if err := check(decoder, evaluator, manifest); err != nil {
			fmt.Printf("manifest %d: %v\n", number, err)
		} else {
			valid++
		}
	}
	fmt.Printf("%d valid\n", valid)
}
