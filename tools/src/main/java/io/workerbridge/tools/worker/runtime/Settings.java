package io.workerbridge.tools.worker.runtime;

import io.workerbridge.support.Log;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.Options;
import io.workerbridge.tools.worker.clockwork.LibConfig;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** The devices that a worker has, from its options and Clockwork's configuration file. Sizes are in bytes. */
public record Settings(
        int gpus,
        Restore restore,
        long cacheSize,
        long pageSize,
        long ioPoolSize,
        long workspacePoolSize,
        long hostIoPoolSize,
        boolean allowsEmptyInputs) {
    static final List<String> OPTIONS = List.of("gpus", "config", Restore.OPTION);

    private static final Log LOG = Log.of(Settings.class);
    private static final String ROOT = "WorkerConfig";
    private static final String MEMORY = ROOT + ".memory_settings.";
    private static final Pattern CLOCKWORKS_OWN = Pattern.compile(" " + ROOT + "\\.(telemetry_settings|log_dir)\\.");
    private static final long POOL_SIZE = 536_870_912;
    private static final int MAX_GPUS = 256;

    public static Settings defaults() throws IOException {
        return of(1, Restore.of(Map.of()), LibConfig.parse(""));
    }

    static Settings of(Options options, Map<String, String> given, Map<String, String> environment) throws IOException {
        int gpus = options.integer("gpus", 1, MAX_GPUS, 1);
        String file = given.getOrDefault("config", environment.getOrDefault("CLOCKWORK_CONFIG_FILE", ""));
        if (file.isEmpty()) {
            return of(gpus, Restore.of(given), LibConfig.parse(""));
        }
        try {
            LibConfig config = LibConfig.parse(TextFile.read(Path.of(file)));
            if (!config.has(ROOT)) {
                throw new IOException("it has no " + ROOT + " group");
            }
            Settings settings = of(gpus, Restore.of(given), config);
            config.unread().stream()
                    .filter(setting -> !CLOCKWORKS_OWN.matcher(setting).find())
                    .forEach(setting -> LOG.warn("{}: {} is not a setting, and is ignored", file, setting));
            return settings;
        } catch (IOException e) {
            throw new IOException("cannot use the configuration file " + file + ": " + TextFile.problem(e), e);
        }
    }

    private static Settings of(int gpus, Restore restore, LibConfig config) throws IOException {
        long pageSize = config.integer(MEMORY + "weights_cache_page_size", 1, 16_777_216);
        return new Settings(
                gpus,
                restore,
                config.integer(MEMORY + "weights_cache_size", pageSize, 23_085_449_216L),
                pageSize,
                config.integer(MEMORY + "io_pool_size", 0, POOL_SIZE),
                config.integer(MEMORY + "workspace_pool_size", 0, POOL_SIZE),
                config.integer(MEMORY + "host_io_pool_size", 0, POOL_SIZE),
                config.bool(ROOT + ".allow_zero_size_inputs", true));
    }

    int cachePages() {
        return (int) Math.min(Integer.MAX_VALUE, cacheSize / pageSize);
    }

    int pagesOf(Model model) {
        return (int) Math.min(Integer.MAX_VALUE, -Math.floorDiv(-model.weightsSize(), pageSize));
    }
}
