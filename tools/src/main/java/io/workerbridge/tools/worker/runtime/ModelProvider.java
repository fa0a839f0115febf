package io.workerbridge.tools.worker.runtime;

import static java.util.concurrent.TimeUnit.HOURS;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Worker;
import io.workerbridge.server.Rehearsal;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.worker.BuiltInProvider;
import io.workerbridge.tools.worker.Options;
import io.workerbridge.tools.worker.WorkerContext;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jpountz.lz4.LZ4Factory;

/** Makes a worker that has models, and rehearses it on a tiny one. */
public abstract class ModelProvider implements BuiltInProvider {
    /** The bytes in an item of the rehearsal's model. */
    protected static final int REHEARSAL_ITEM_BYTES = 1024;

    private static final int REHEARSAL_INFERS = 300;

    protected ModelProvider() {}

    protected abstract Engine engine(ModelPaths paths, Settings settings, Options options) throws IOException;

    /** The options that the engine takes, beyond those of every worker that has models. */
    protected List<String> engineOptions() {
        return List.of();
    }

    /** An engine that has a very quick model under {@link #rehearsalPath}. It may write into the directory. */
    protected abstract Engine rehearsalEngine(Path directory, Options options) throws IOException;

    protected abstract String rehearsalPath();

    @Override
    public final Worker create(Context context) throws IOException {
        Options options = checked(context.options());
        Settings settings = Settings.of(options, context.options(), System.getenv());
        return new ModelWorker(engine(new ModelPaths(context.modelsDirectory()), settings, options), settings, context);
    }

    @Override
    public final Rehearsal rehearsal(Map<String, String> given) {
        Options options = checked(given);
        return new Rehearsal() {
            @Override
            public Worker standIn(WorkerServer server, Path scratch) throws IOException {
                return new ModelWorker(
                        rehearsalEngine(scratch, options),
                        Settings.defaults(),
                        WorkerContext.ofRehearsal(server, scratch));
            }

            @Override
            public List<Action> actions() {
                List<Action> actions = new ArrayList<>(List.of(
                        new Action.GetWorkerState(0),
                        new Action.LoadModelFromDisk(0, 0, rehearsalPath()),
                        new Action.LoadWeights(0, 0, 0)));
                IntStream.range(0, REHEARSAL_INFERS)
                        .mapToObj(ModelProvider::infer)
                        .forEach(actions::add);
                actions.add(new Action.EvictWeights(0, 0, 0));
                return actions;
            }
        };
    }

    private Options checked(Map<String, String> given) {
        return new Options(
                name(),
                given,
                Stream.concat(Settings.OPTIONS.stream(), engineOptions().stream())
                        .toArray(String[]::new));
    }

    /** Empty, raw or compressed, and with or without a deadline. */
    private static Action infer(int id) {
        byte[] item = new byte[id % 3 == 0 ? 0 : REHEARSAL_ITEM_BYTES];
        SplittableRandom random = new SplittableRandom(id);
        for (int at = 0; at < item.length; at += 1 + random.nextInt(1 << id % 7)) {
            item[at] = (byte) random.nextInt(64);
        }
        boolean compressed = id % 3 == 1;
        byte[] body = compressed ? LZ4Factory.safeInstance().fastCompressor().compress(item) : item;
        long nowNs = EpochClock.nowNs();
        return new Action.Infer(
                id * 131,
                0,
                0,
                id % 2 == 0 ? nowNs : Action.AT_ONCE,
                id % 2 == 0 ? nowNs + HOURS.toNanos(1) : Action.NO_DEADLINE,
                0,
                1,
                compressed ? List.of(body.length) : List.of(),
                Payload.wrap(body));
    }
}
