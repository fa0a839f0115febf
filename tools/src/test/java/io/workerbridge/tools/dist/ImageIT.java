package io.workerbridge.tools.dist;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.fabric8.kubernetes.api.model.Container;
import io.fabric8.kubernetes.api.model.PodSpec;
import io.fabric8.kubernetes.api.model.VolumeMount;
import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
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
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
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

    /** The process that holds the namespaces, and the one that is PID 1 in them. */
    private record Started(Running holder, ProcessHandle init) {}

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
        assertThat(Files.readString(Path.of("/proc/" + worker.init.pid() + "/status")))
                .containsPattern("NSpid:.*\\s1\\n")
                .containsPattern("Uid:\\s10001\\s")
                .containsPattern("CapEff:\\s0+\\n");
        assertThat(Files.readString(Path.of("/proc/" + worker.init.pid() + "/mounts")))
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
        worker.init.destroyForcibly();
        worker.holder.finish();

        Started again = start(pod, container);
        awaitProbes(container);
        assertThat(client.submit(new Action.Infer(3, 0, 0, 1, Payload.EMPTY))
                        .get()
                        .status())
                .isZero();
        await().until(() -> broker.read("results").size() == 3);
        for (Started each : List.of(again, exporter)) {
            each.init.destroy();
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
        relay.init.destroy();
        relay.holder.finish().ok();
    }

    @Test
    void thePythonModelRunsAndItsControllerResumesInANewPod() throws Exception {
        PodSpec pod = Manifests.renderedPod(work.resolve("python-workers.yaml"));
        PodSpec job = Manifests.renderedPod(work.resolve("python-controller.yaml"));
        authority.issue("worker-0.workers").mount(directory.resolve("tls"));
        Started worker = start(pod, pod.getContainers().get(0));
        awaitProbes(pod.getContainers().get(0));

        // The other two workers stay away.
        Started first = start(job, job.getContainers().get(0));
        await().ignoreExceptions()
                .until(() -> read(directory.resolve("state/outputs.jsonl")).length() > 100_000);
        first.init.destroy();
        assertThat(first.holder.finish().status()).isEqualTo(143);
        assertThat(start(job, job.getContainers().get(0)).holder.finish().ok().out())
                .isEqualTo("scored 100000 rows, of which 0 failed\n");

        assertThat(read(directory.resolve("state/outputs.jsonl")).lines())
                .containsExactlyElementsOf(IntStream.range(0, 100_000)
                        .mapToObj(n -> "{\"words\": " + n % 10 + "}")
                        .toList());
        worker.init.destroy();
        worker.holder.finish().ok();
        assertThat(shell("$wb dump journal/journal --type infer | grep -c success")
                        .ok()
                        .out())
                .isEqualTo("100000\n");
    }

    @Test
    void aModelFindsWhatItExpectsAndAJobThatIsTooLargeFailsAlone() throws Exception {
        PodSpec pod = Manifests.renderedPod(work.resolve("python-workers.yaml"));
        Container container = pod.getContainers().get(0);
        container.getArgs().replaceAll(word -> word.replace("/app/", "/home/workerbridge/"));
        Files.writeString(Files.createDirectory(directory.resolve("home")).resolve("model.py"), """
                import getpass, multiprocessing, os, pathlib, pwd, time, workerbridge
                workerbridge.serve(lambda code: str(eval(code)).encode())
                """);
        authority.issue("localhost").mount(directory.resolve("tls"));
        Started worker = start(pod, container);
        WorkerClient client = closing(WorkerClient.connect(ClientConfig.builder("localhost", 12345)
                .tls(authority.issue("controller").context())
                .build()));

        assertThat(evaluate(client, "getpass.getuser() + ' ' + pwd.getpwuid(os.getuid()).pw_dir"))
                .isEqualTo("workerbridge /home/workerbridge");
        assertThat(evaluate(client, "(pathlib.Path.home() / '.cache').write_text('x')"))
                .isEqualTo("1");
        assertThat(evaluate(client, "len(bytearray(2 << 30))")).isEqualTo("2147483648");
        assertThat(evaluate(client, "len(bytearray(4 << 30))")).startsWith("MemoryError");
        assertThat(evaluate(client, "multiprocessing.Pool(4), os._exit(1)")).contains("two child processes ended");
        await().until(() -> worker.init.children().count() == 1);

        CompletableFuture<String> slow = CompletableFuture.supplyAsync(
                () -> evaluate(client, "[print('begun'), time.sleep(8), 'finished'][-1]"));
        worker.holder.awaitLog("begun");
        worker.init.destroy();
        assertThat(slow.get()).isEqualTo("finished");
        worker.holder.finish().ok();
    }

    @Test
    void thePythonImageRunsItsModelUnderThePlainManifestToo() throws Exception {
        PodSpec pod = Manifests.workerPod();
        Container container = pod.getContainers().get(0);
        container.setImage("workerbridge-python");
        authority.issue("localhost").mount(directory.resolve("tls"));
        start(pod, container);
        WorkerClient client = closing(WorkerClient.connect(ClientConfig.builder("localhost", 12345)
                .tls(authority.issue("controller").context())
                .build()));

        assertThat(evaluate(client, "{\"text\": \"to be\"}")).matches("\\{\"words\": ?2}");
    }

    @Test
    void theRepairJobLetsADamagedWorkerStart() throws Exception {
        store(IntStream.range(0, 3).mapToObj(id -> output(id, ("output " + id).getBytes(UTF_8))));
        shell("""
                sed -i 's/output 1/damaged!/' workerbridge-journal/queue/*.cq4
                mkdir journal; mv workerbridge-journal journal/journal; chown -R 10001 journal
                """).ok();
        authority.issue("localhost").mount(directory.resolve("tls"));
        PodSpec pod = Manifests.workerPod();
        PodSpec job = Manifests.renderedPod(work.resolve("repair.yaml"));
        assertThat(launch(pod, pod.getContainers().get(0)).finish().err()).contains("damaged");

        assertThat(launch(job, job.getContainers().get(0)).finish().ok().out()).contains("2 results kept, 1 lost");

        start(pod, pod.getContainers().get(0));
        awaitProbes(pod.getContainers().get(0));
    }

    private static String evaluate(WorkerClient client, String input) {
        Result result = client.submit(new Action.Infer(0, 0, 0, 1, Payload.wrap(input.getBytes(UTF_8))))
                .join();
        return result instanceof Result.Failure failure
                ? failure.message()
                : new String(((Result.Infer) result).output().toByteArray(), UTF_8);
    }

    private void awaitProbes(Container container) {
        Stream.of(container.getStartupProbe(), container.getReadinessProbe(), container.getLivenessProbe())
                .filter(Objects::nonNull)
                .forEach(probe -> await().ignoreExceptions()
                        .until(() -> get(Manifests.url(container, probe)).statusCode() == 200));
    }

    private Started start(PodSpec pod, Container container) throws IOException {
        Running running = launch(pod, container);
        await().until(() -> running.process().children().findAny().isPresent()
                || !running.process().isAlive());
        return new Started(
                running, running.process().children().findFirst().orElseThrow(() -> new AssertionError(running.log())));
    }

    private Running launch(PodSpec pod, Container container) throws IOException {
        String name = buildah("from", "--pull-never", container.getImage().replace(":v1", ""))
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
                        + Objects.requireNonNullElse(
                                container.getWorkingDir(),
                                image.get("WorkingDir").asText()) + " \"$@\"");
        List<Object> command =
                new ArrayList<>(List.of("unshare", "--mount", "--pid", "--kill-child", "sh", "-ec", script, "-"));
        image.get("Env").forEach(variable -> command.add(variable.asText()));
        Manifests.variables(container).forEach((key, value) -> command.add(key + "=" + value));
        command.addAll(container.getCommand());
        if (container.getCommand().isEmpty()) {
            image.get("Entrypoint").forEach(word -> command.add(word.asText()));
            if (container.getArgs().isEmpty()) {
                image.get("Cmd").forEach(word -> command.add(word.asText()));
            }
        }
        command.addAll(container.getArgs());
        return exec(command.toArray());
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
