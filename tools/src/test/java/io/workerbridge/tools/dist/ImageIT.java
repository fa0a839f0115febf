package io.workerbridge.tools.dist;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.fabric8.kubernetes.api.model.Container;
import io.fabric8.kubernetes.api.model.PodSpec;
import io.fabric8.kubernetes.api.model.VolumeMount;
import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Authority;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Runs the image with the arguments, user, variables, volumes and probes of the manifests. {@code scripts/check-image}
 * builds it, and gives this a network and mounts of its own.
 */
@Tag("script")
class ImageIT extends Cli {
    private final Path work = Path.of(System.getProperty("image.directory"));
    private final Authority authority = new Authority();

    /** The process that holds the namespaces, and the one in them. */
    private record Started(Running holder, ProcessHandle jvm) {}

    @Test
    void aWorkerAndItsExporterComeThroughAKillOnTheSameVolume() throws Exception {
        PodSpec pod = Manifests.workerPod();
        Container container = pod.getContainers().get(0);
        authority.issue("localhost").mount(directory.resolve("tls"));
        Broker broker = closing(new Broker(directory.resolve("broker"), 9092, "127.0.0.1"));
        broker.newTopic("results", 1, Map.of());
        Files.writeString(
                Files.createDirectory(directory.resolve("kafka")).resolve("client.properties"),
                "compression.type=zstd");
        Started exporter = start(pod, Manifests.exporter());
        Started worker = start(pod, container);
        awaitProbes(container);
        assertThat(Files.readString(Path.of("/proc/" + worker.jvm.pid() + "/status")))
                .containsPattern("NSpid:.*\\s1\\n")
                .containsPattern("Uid:\\s10001\\s")
                .containsPattern("CapEff:\\s0+\\n");
        assertThat(Files.readString(Path.of("/proc/" + worker.jvm.pid() + "/mounts")))
                .containsPattern("(?m)^\\S+ / \\S+ ro,");

        WorkerClient client = closing(WorkerClient.connect(ClientConfig.builder("localhost", 12345)
                .tls(authority.issue("controller").context())
                .build()));
        assertThat(client.submit(new Action.LoadModelFromDisk(1, 0, "builtin:resnet50", 0, Action.NO_DEADLINE, 1, 1, 0))
                        .get()
                        .status())
                .isZero();
        assertThat(client.submit(new Action.LoadWeights(2, 0, 0, 0, Action.NO_DEADLINE, 0))
                        .get()
                        .status())
                .isZero();
        worker.jvm.destroyForcibly();
        worker.holder.finish();

        Started again = start(pod, container);
        awaitProbes(container);
        assertThat(client.submit(new Action.Infer(3, 0, 0, 1, Payload.EMPTY))
                        .get()
                        .status())
                .isZero();
        await().until(() -> broker.read("results").size() == 3);
        for (Started each : List.of(again, exporter)) {
            each.jvm.destroy();
            each.holder.finish().ok();
        }
        assertThat(again.holder.log().lines()).allMatch(line -> line.contains(" INFO "));
    }

    @Test
    void theRelayReachesEachWorkerByItsName() throws Exception {
        PodSpec pod = Manifests.controllerPod();
        Container container = pod.getInitContainers().get(0);
        authority.issue("controller").mount(directory.resolve("tls"));
        Started relay = start(pod, container);
        awaitProbes(container);
        for (int i = 0; i < 3; i++) {
            Path volume = authority.issue("worker-" + i + ".workers").mount(directory.resolve("tls" + i));
            serve(Authority.options(volume, "--bind", "127.0.0.1" + i, "--port", 12345, "--journal", i));
            assertThat(closing(new StrictController(13_000 + i))
                            .ask(new Action.GetWorkerState(1))
                            .status())
                    .isZero();
        }
        relay.jvm.destroy();
        relay.holder.finish().ok();
    }

    private void awaitProbes(Container container) {
        Stream.of(container.getStartupProbe(), container.getReadinessProbe(), container.getLivenessProbe())
                .filter(Objects::nonNull)
                .forEach(probe -> await().ignoreExceptions()
                        .until(() -> get(Manifests.url(container, probe)).statusCode() == 200));
    }

    private Started start(PodSpec pod, Container container) throws IOException {
        String name = buildah("from", "--pull-never", "workerbridge")
                .finish()
                .ok()
                .out()
                .strip();
        closing(() -> buildah("rm", name).finish());
        JsonNode image = new ObjectMapper()
                .readTree(buildah("inspect", name).finish().ok().out())
                .at("/OCIv1/config");
        String user = pod.getSecurityContext().getRunAsUser() + ":"
                + pod.getSecurityContext().getRunAsGroup();
        assertThat(image.get("User").asText()).isEqualTo(user);

        // Buildah has no read-only root and no PID namespace to offer here, so its files are entered by hand.
        environment.put("root", buildah("mount", name).finish().ok().out().strip());
        StringBuilder script = new StringBuilder("""
                echo 127.0.0.1 localhost kafka >$root/etc/hosts
                for i in 0 1 2; do echo 127.0.0.1$i worker-$i.workers >>$root/etc/hosts; done
                mount --bind $root $root
                mount -t proc proc $root/proc
                mount --rbind /dev $root/dev
                """);
        for (VolumeMount mount : container.getVolumeMounts()) {
            script.append(("mkdir -p %1$s $root%2$s; chgrp -R %3$d %1$s; chmod g+rwxs %1$s\n"
                            + "mount --bind -o %4$s %1$s $root%2$s\n")
                    .formatted(
                            mount.getName(),
                            mount.getMountPath(),
                            pod.getSecurityContext().getFsGroup(),
                            Boolean.TRUE.equals(mount.getReadOnly()) ? "ro" : "rw"));
        }
        script.append("mount -o remount,bind,ro $root\n")
                .append("exec setpriv --no-new-privs --bounding-set -all,+sys_chroot,+setuid,+setgid")
                .append(" chroot --userspec " + user + " $root env -i -C "
                        + image.get("WorkingDir").asText() + " \"$@\"");
        List<Object> command =
                new ArrayList<>(List.of("unshare", "--mount", "--pid", "--kill-child", "sh", "-ec", script, "-"));
        image.get("Env").forEach(variable -> command.add(variable.asText()));
        Manifests.variables(container).forEach((key, value) -> command.add(key + "=" + value));
        image.get("Entrypoint").forEach(word -> command.add(word.asText()));
        command.addAll(container.getArgs());
        Running running = exec(command.toArray());
        await().until(() ->
                running.log().contains("metrics at") || !running.process().isAlive());
        ProcessHandle jvm =
                running.process().children().findFirst().orElseThrow(() -> new AssertionError(running.log()));
        assertThat(jvm.info().command().orElseThrow()).endsWith("/java");
        return new Started(running, jvm);
    }

    private Running buildah(Object... arguments) {
        return exec(Stream.concat(
                        Stream.of(
                                "buildah",
                                "--root",
                                work.resolve("storage"),
                                "--runroot",
                                work.resolve("run"),
                                "--storage-driver",
                                "vfs"),
                        Stream.of(arguments))
                .toArray());
    }
}
