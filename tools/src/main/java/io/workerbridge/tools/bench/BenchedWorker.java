package io.workerbridge.tools.bench;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.tls.ClientTlsOptions;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Starts or reaches the worker that {@code bench} measures, and its floor, as the options say. */
final class BenchedWorker {
    @Parameters(
            paramLabel = "HOST:PORT | COMMAND",
            description = "A running worker, with no backlog; the floor is still on this machine."
                    + " With --worker, what follows -- is the process worker's command.")
    private List<String> words = new ArrayList<>();

    @Option(names = "--model", paramLabel = "PATH", description = "A model to load first, for emulated or onnx.")
    private @Nullable String model;

    @Option(
            names = "--fill",
            description = "First fill the started worker's journal to its limit, where it spends its life.")
    private boolean fill;

    @Option(
            names = "--borrow",
            description = "Have the client and the started worker borrow each body, rather than get an array to keep.")
    private boolean borrow;

    @Option(names = "--dir", paramLabel = "DIR", description = "Where the started worker's journal goes, for the run.")
    private Path directory = Scratch.systemTemporaryDirectory();

    @Option(names = "--yield", description = "Leave the worker alone, and fail, if it has another controller.")
    private boolean yields;

    @Option(
            names = "--storing-floor",
            description = "Have the floor write each reply to a file first, with the worker's sync mode and limit.")
    private boolean storingFloor;

    @Option(names = "--tls-floor", description = "Have the floor use TLS, with the same files as the started worker.")
    private boolean tlsFloor;

    @Mixin
    private final ClientTlsOptions tls = new ClientTlsOptions();

    @Mixin
    private final ServeOptions serve = new ServeOptions();

    private long inputBytes;
    private List<String> modeOptions = List.of();

    /** Takes what the mode decides, and refuses what cannot go together. The user's options win over the mode's. */
    void configure(long bytes, List<String> optionsOfMode) {
        inputBytes = bytes;
        modeOptions = optionsOfMode;
        serve.check();
        if (tlsFloor && (serve.verbatim().isEmpty() || tls.context() == null)) {
            throw new IllegalArgumentException(
                    "--tls-floor needs the TLS files of both ends: the controller's by --tls-cert and so"
                            + " on, and the worker's by --serve-option");
        }
        if (address() != null && (fill || serve.areGiven())) {
            throw new IllegalArgumentException(
                    "--sync, --max-journal, --fill, --output, --setting and --serve-option set up a started worker,"
                            + " not one at an address");
        }
        if (fill && mayDoWork()) {
            throw new IllegalArgumentException("--fill needs the echo worker");
        }
        if (model != null && !mayDoWork()) {
            throw new IllegalArgumentException("the echo worker runs no --model; add --worker emulated or onnx");
        }
    }

    @Nullable
    InetSocketAddress address() {
        if (serve.namesWorker() || words.isEmpty()) {
            return null;
        }
        if (words.size() > 1) {
            throw new IllegalArgumentException("give one address, or a command with --worker process -- COMMAND");
        }
        try {
            return new Converters.Address().convert(words.get(0));
        } catch (CommandLine.TypeConversionException e) {
            throw new IllegalArgumentException(e.getMessage(), e);
        }
    }

    boolean hasSettings() {
        return serve.hasSettings();
    }

    List<Setting> settings() {
        return serve.settings();
    }

    boolean needsInfers() {
        return serve.setsOutput() || model != null;
    }

    boolean hasFloorOptions() {
        return storingFloor || tlsFloor;
    }

    /** Whether it may have a function or a model, which only an Infer reaches. */
    boolean mayDoWork() {
        return address() != null || !serve.isAlwaysEcho();
    }

    Scratch newScratch() throws IOException {
        return new Scratch(directory);
    }

    /** Gives the way to connect to the worker at the address, or to one that it starts and prepares. */
    Supplier<ClientConfig.Builder> open(Scratch scratch, Setting setting) throws IOException {
        InetSocketAddress address = address();
        return address != null ? prepare(address) : prepare(start(scratch, setting));
    }

    /** Gives the new worker's port. */
    int start(Scratch scratch, Setting setting) throws IOException {
        Path journal = scratch.resolve("journal-" + setting.name());
        try {
            return scratch.own(
                            ChildServer.worker(journal, scratch.resolve(setting.name() + ".log"), optionsOf(setting)))
                    .port();
        } catch (IOException e) {
            throw hasSettings() ? new IOException("in setting " + setting.name() + ", " + Text.reason(e), e) : e;
        }
    }

    Supplier<ClientConfig.Builder> prepare(int port) throws IOException {
        return prepare(InetSocketAddress.createUnresolved("127.0.0.1", port));
    }

    Floor startFloor(Scratch scratch) throws IOException {
        SyncMode storing = storingFloor ? serve.syncMode() : null;
        Floor floor = tlsFloor
                ? new Floor(FloorServer.start(scratch, storing, serve.limitBytes(), serve.verbatim()), tls.context())
                : new Floor(FloorServer.start(scratch, storing, serve.limitBytes(), List.of()), null);
        if (fill && storingFloor) {
            Benchmark.fillFloor(floor, 2 * serve.limitBytes());
        }
        return floor;
    }

    /** The sync mode and the file system decide the figures: on tmpfs, fsync costs nothing. */
    String describe() throws IOException {
        InetSocketAddress address = address();
        if (address != null) {
            return "the worker at " + Text.address(address);
        }
        return serve.describe() + " on " + fileSystem() + (fill ? ", at its limit" : "")
                + (borrow ? "; bodies borrowed" : "") + (storingFloor ? "; the floor stores" : "")
                + (tlsFloor ? "; the floor has TLS" : "");
    }

    /** What is known only of a worker that was started here. */
    void addTo(Report report) throws IOException {
        if (address() == null) {
            report.put("worker_options", optionsOf(Setting.NONE));
            report.put("file_system", fileSystem());
        }
        if (model != null) {
            report.put("model", model);
        }
    }

    Map<String, Object> fieldsOf(Setting setting) {
        Map<String, Object> fields = new LinkedHashMap<>(Map.of("name", setting.name()));
        if (address() == null) {
            fields.put("worker_options", optionsOf(setting));
        }
        return fields;
    }

    private Supplier<ClientConfig.Builder> prepare(InetSocketAddress address) throws IOException {
        Supplier<ClientConfig.Builder> plain = tls.configsFor(address);
        Supplier<ClientConfig.Builder> patient =
                yields && address() != null ? () -> plain.get().waitForTurn() : plain;
        Supplier<ClientConfig.Builder> configs = borrow ? () -> patient.get().borrowOutputs() : patient;
        if (model != null) {
            BridgeExchange.load(configs.get(), model);
        }
        if (fill) {
            // Twice over, since a journal that has only just reached its limit is still changing to huge pages.
            Benchmark.fillWorker(configs, 2 * serve.limitBytes());
        }
        return configs;
    }

    private List<String> optionsOf(Setting setting) {
        List<String> options = new ArrayList<>(modeOptions);
        options.addAll(serve.of(setting, serve.namesWorker() ? words : List.of(), inputBytes, borrow));
        return options;
    }

    private String fileSystem() throws IOException {
        return Files.getFileStore(directory).type();
    }
}
