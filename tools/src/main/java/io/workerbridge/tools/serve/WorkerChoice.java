package io.workerbridge.tools.serve;

import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.metrics.Page;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.HealthSource;
import io.workerbridge.tools.worker.WorkerContext;
import io.workerbridge.tools.worker.onnx.OnnxProvider;
import io.workerbridge.tools.worker.process.ProcessProvider;
import io.workerbridge.tools.worker.runtime.DurableFiles;
import io.workerbridge.tools.worker.runtime.ModelProvider;
import io.workerbridge.tools.worker.runtime.Restore;
import java.io.IOException;
import java.net.MalformedURLException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.ServiceConfigurationError;
import java.util.ServiceLoader;
import java.util.jar.JarFile;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The options of {@code serve} that choose and configure its worker. */
final class WorkerChoice {
    private static final Log LOG = Log.of(WorkerChoice.class);
    private static final int MAX_RUN_LIMIT_DAYS = 24;

    /** ONNX Runtime ends a run only between two operators. */
    private static final Duration ONNX_GRACE = Duration.ofSeconds(10);

    @Option(
            names = "--worker",
            paramLabel = "NAME",
            description = {
                "emulated: computes nothing; takes each action's profiled time and answers zeros,"
                        + " to develop controllers without GPUs.",
                "onnx: real inference on the CPU.",
                "echo: answers at once.",
                "process: runs each Infer in a child process, which is the COMMAND.",
                "Or the name of a plug-in."
            })
    private String name = "emulated";

    @Option(names = "--models", paramLabel = "DIR", description = "Where model paths start. None may lead outside it.")
    private Path models = Path.of(".");

    @Option(
            names = {"-n", "--gpus", "--num_gpus"},
            paramLabel = "N",
            description = "The number of devices; 1 by default.")
    private @Nullable Integer gpus;

    @Option(
            names = {"-c", "--config"},
            paramLabel = "FILE",
            description = "Clockwork's worker configuration; by default the file that CLOCKWORK_CONFIG_FILE names.")
    private @Nullable String config;

    @Option(
            names = "--restore",
            paramLabel = "weights|models|nothing",
            description = "What the emulated and onnx workers put back at a start; models by default.")
    private @Nullable Restore restore;

    @Option(
            names = "--plugin",
            paramLabel = "JAR",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "A jar that holds a worker, or one that it needs. May be repeated.")
    private List<Path> plugins = new ArrayList<>();

    @Option(
            names = {"-o", "--option"},
            paramLabel = "KEY=VALUE",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "An option for the worker. May be repeated.")
    private Map<String, String> options = new LinkedHashMap<>();

    @Option(
            names = "--run-limit",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "The longest that an Infer may run. The onnx and process workers then fail it;"
                    + " with any other, /live fails.")
    private @Nullable Duration runLimit;

    @Parameters(
            paramLabel = "COMMAND",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "After --, the program that the process worker runs, and its arguments.")
    private List<String> command = new ArrayList<>();

    private volatile @Nullable HealthSource health;

    /** Why the worker that was made cannot run actions now, if it knows. */
    Optional<String> trouble() {
        HealthSource source = health;
        return source == null ? Optional.empty() : source.trouble();
    }

    void describe(Page page) {
        HealthSource source = health;
        if (source != null) {
            source.describe(page);
        }
    }

    WorkerProvider provider(Duration shutdownTimeout) throws MalformedURLException {
        if (runLimit != null && (runLimit.toMillis() < 1 || runLimit.toDays() >= MAX_RUN_LIMIT_DAYS)) {
            throw new IllegalArgumentException(
                    "--run-limit must be at least 1ms, and under " + MAX_RUN_LIMIT_DAYS + " days");
        }
        if (name.equals(ProcessProvider.NAME) && !command.isEmpty()) {
            return new ProcessProvider(command, runLimit, shutdownTimeout);
        }
        if (!command.isEmpty()) {
            throw new IllegalArgumentException(
                    "the command '" + Text.brief(command.get(0)) + "' goes only with --worker process -- COMMAND");
        }
        return namedProvider();
    }

    /** The age of an Infer at which only a restart will end it. */
    Optional<Duration> restartAge(WorkerProvider provider) {
        return Optional.ofNullable(runLimit)
                .filter(limit -> !(provider instanceof ProcessProvider))
                .map(limit -> provider instanceof OnnxProvider ? limit.plus(ONNX_GRACE) : limit);
    }

    private WorkerProvider namedProvider() throws MalformedURLException {
        List<WorkerProvider> providers = providers();
        List<WorkerProvider> named = providers.stream()
                .filter(provider -> provider.name().equals(name))
                .toList();
        if (named.isEmpty() && name.equals(ProcessProvider.NAME)) {
            throw new IllegalArgumentException("--worker process needs a command, as in: -- python3 model.py");
        }
        if (named.isEmpty()) {
            throw new IllegalArgumentException("no worker is named '" + name + "'; there are "
                    + providers.stream().map(WorkerProvider::name).collect(Collectors.joining(", "))
                    + ", process, and --plugin adds those that a jar lists in META-INF/services/"
                    + WorkerProvider.class.getName());
        }
        if (named.size() > 1) {
            throw new Failure("more than one worker is named '" + name + "': "
                    + named.stream()
                            .map(provider -> provider.getClass().getName())
                            .toList());
        }
        if (!plugins.isEmpty()
                && Objects.equals(
                        named.get(0).getClass().getClassLoader(), getClass().getClassLoader())) {
            Output.error("warning: running the built-in " + name + " worker; choose a plug-in's with --worker");
        }
        return named.get(0);
    }

    Map<String, String> options() {
        return options;
    }

    Worker create(WorkerProvider provider, WorkerServer server, Path journal) {
        Map<String, String> all = new LinkedHashMap<>(options);
        if (gpus != null) {
            all.put("gpus", gpus.toString());
        }
        if (config != null) {
            all.put("config", config);
        }
        if (runLimit != null && provider instanceof OnnxProvider) {
            all.put(OnnxProvider.RUN_LIMIT_MS, Long.toString(runLimit.toMillis()));
        }
        if (restore != null && provider instanceof ModelProvider) {
            all.put(Restore.OPTION, restore.name());
        } else if (restore != null) {
            LOG.info("--restore means nothing to the {} worker", Text.brief(name));
        }
        try {
            Path state = Files.createDirectories(
                    journal.resolve("worker-" + name.replaceAll("[^\\w.-]", "_")),
                    PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
            DurableFiles.syncName(state);
            WatchedOptions watched = new WatchedOptions(all);
            Worker worker = provider.create(new WorkerContext(server, Optional.of(journal), watched, models, state));
            for (String key : watched.unread()) {
                LOG.warn(
                        "the {} worker has not read its option '{}'; is it spelt right?",
                        Text.brief(name),
                        Text.brief(key));
            }
            health = worker instanceof HealthSource source ? source : null;
            return worker;
        } catch (FileSystemException e) {
            throw new Failure("cannot start the " + name + " worker: " + e.getFile() + ": " + TextFile.problem(e), e);
        } catch (IOException e) {
            throw new Failure(Text.reason(e), e);
        } catch (LinkageError e) {
            throw new Failure(
                    "cannot start the " + name + " worker: " + e + "; name each jar that it needs with --plugin", e);
        }
    }

    private List<WorkerProvider> providers() throws MalformedURLException {
        List<URL> jars = new ArrayList<>();
        for (Path jar : plugins) {
            try {
                if (!Files.isDirectory(jar)) {
                    new JarFile(jar.toFile()).close();
                }
            } catch (IOException e) {
                throw new Failure("the plug-in " + jar + " is not a jar that can be read: " + TextFile.problem(e), e);
            }
            jars.add(jar.toUri().toURL());
        }
        ClassLoader loader = new URLClassLoader(jars.toArray(URL[]::new), WorkerChoice.class.getClassLoader());
        // The server's threads inherit this, and a plug-in's libraries may look for their own classes through it.
        Thread.currentThread().setContextClassLoader(loader);
        try {
            return ServiceLoader.load(WorkerProvider.class, loader).stream()
                    .map(ServiceLoader.Provider::get)
                    .toList();
        } catch (ServiceConfigurationError | LinkageError e) {
            throw new Failure(
                    "cannot load a plug-in: " + Text.reason(e) + (e.getCause() == null ? "" : ": " + e.getCause()), e);
        }
    }
}
