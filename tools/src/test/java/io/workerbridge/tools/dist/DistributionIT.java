package io.workerbridge.tools.dist;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fabric8.kubernetes.api.model.Container;
import io.fabric8.kubernetes.api.model.Probe;
import io.fabric8.kubernetes.api.model.Service;
import io.fabric8.kubernetes.api.model.apps.StatefulSet;
import io.fabric8.kubernetes.api.model.apps.StatefulSetSpec;
import io.fabric8.kubernetes.api.model.policy.v1.PodDisruptionBudget;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** The manifests and the unit's script, as far as they can be checked with no cluster and no systemd. */
class DistributionIT extends Cli {
    @Test
    void aMisspeltOrMistypedFieldIsRefused() {
        String yaml = read(Manifests.ROOT.resolve("workers/statefulset.yaml"));
        assertThatThrownBy(() -> Manifests.parse(yaml.replace("readOnlyRoot", "readonlyRoot"), StatefulSet.class))
                .hasMessageContaining("readonlyRootFilesystem");
        assertThatThrownBy(() -> Manifests.parse(yaml.replace("value: \"9464\"", "value: 9464"), StatefulSet.class))
                .hasMessageContaining("9464");
    }

    @Test
    void everyWorkerHasANameEvenWhileItIsNotReady() throws IOException {
        StatefulSetSpec workers =
                Manifests.read("workers/statefulset.yaml", StatefulSet.class).getSpec();
        Service service = Manifests.read("workers/service.yaml", Service.class);
        Map<String, String> labels = workers.getTemplate().getMetadata().getLabels();

        assertThat(service.getMetadata().getName()).isEqualTo(workers.getServiceName());
        assertThat(service.getSpec().getClusterIP()).isEqualTo("None");
        assertThat(service.getSpec().getPublishNotReadyAddresses()).isTrue();
        assertThat(labels).containsAllEntriesOf(service.getSpec().getSelector());
        assertThat(service.getSpec().getSelector())
                .isEqualTo(workers.getSelector().getMatchLabels())
                .isEqualTo(Manifests.read("workers/disruption-budget.yaml", PodDisruptionBudget.class)
                        .getSpec()
                        .getSelector()
                        .getMatchLabels());
        assertThat(Manifests.variables(
                                Manifests.controllerPod().getInitContainers().get(0))
                        .get("WORKERBRIDGE_WORKERS")
                        .split(" "))
                .hasSize(workers.getReplicas())
                .allMatch(name -> name.matches("worker-\\d\\." + workers.getServiceName()));
    }

    @Test
    void everyVariableIsASettingOfItsCommandAndEveryContainerIsRestricted() throws IOException {
        for (Container container : List.of(
                Manifests.workerPod().getContainers().get(0),
                Manifests.controllerPod().getInitContainers().get(0),
                Manifests.exporter())) {
            environment.putAll(Manifests.variables(container));
            assertThat(run(
                                    container.getArgs().isEmpty()
                                            ? "serve"
                                            : container.getArgs().get(0),
                                    "--help")
                            .ok()
                            .err())
                    .isEmpty();
            environment.keySet().removeAll(Manifests.variables(container).keySet());

            assertThat(container.getSecurityContext().getReadOnlyRootFilesystem())
                    .isTrue();
            assertThat(container.getSecurityContext().getAllowPrivilegeEscalation())
                    .isFalse();
            assertThat(container.getSecurityContext().getCapabilities().getDrop())
                    .containsExactly("ALL");
        }
    }

    @Test
    void noAlertFiresForAPodThatIsStartingOrHasEnded() throws IOException {
        Probe start = Manifests.workerPod().getContainers().get(0).getStartupProbe();
        String minutes = read(Path.of("src/dist/prometheus/alerts.yml"))
                .replaceFirst("(?s).*?WorkerBridgeDown.*?for: (\\d+)m.*", "$1");

        assertThat(Integer.parseInt(minutes) * 60)
                .isGreaterThan(start.getPeriodSeconds() * start.getFailureThreshold());
        assertThat(read(Path.of("src/dist/prometheus/kubernetes.yml")))
                .containsPattern("pod_phase]\\s+regex: Failed.Succeeded\\s+action: drop");
    }

    @Test
    void theUnitsPauseGrowsToABoundAndIsForgottenAfterAQuietSpell() throws IOException {
        environment.put(
                "script", Path.of("src/dist/systemd/back-off").toAbsolutePath().toString());
        List<String> pauses = shell("""
                mkdir bin run
                printf '#!/bin/sh\\necho $1' >bin/sleep
                chmod +x bin/sleep
                PATH=$PWD/bin:$PATH
                for i in $(seq 42); do "$script" run; done
                touch -d '11 minutes ago' run/*
                "$script" run
                """).ok().lines();
        assertThat(pauses).hasSize(32).startsWith("1", "2").endsWith("29", "30", "30", "30");
    }
}
