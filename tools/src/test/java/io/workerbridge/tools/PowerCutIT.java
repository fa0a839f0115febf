package io.workerbridge.tools;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.testing.PowerCuts;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.nio.file.Files;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.ToLongFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The promises, through real power cuts. {@code scripts/soak} runs it for longer. */
@Tag("long")
class PowerCutIT extends PowerCuts {
    private static final int CUTS = Integer.getInteger("chaos.cuts", 10);
    private static final long SEED = Long.getLong("chaos.seed", 1);
    private static final int WINDOW = 16;

    private final List<String> broken = new CopyOnWriteArrayList<>();
    private final BitSet answered = new BitSet();
    private final NavigableMap<Long, Boolean> diskIsDeadFrom = new ConcurrentSkipListMap<>();

    private Proxy network;
    private volatile boolean finishing;

    @Test
    void noPromiseBreaks() throws Exception {
        mountNewImage("image", "64M");
        WorkerClient client = connect();
        AtomicInteger nextId = new AtomicInteger();
        IntStream.range(0, WINDOW).forEach(i -> submitOnAndOn(client, nextId));
        Random random = new Random(SEED);
        Map<String, Integer> seen = new TreeMap<>();

        for (int cut = 0; cut < CUTS; cut++) {
            SyncMode sync = cut % 2 == 0 ? SyncMode.ALWAYS : SyncMode.INTERVAL;
            Running worker = startWorker(
                    "--sync",
                    sync,
                    "--max-journal",
                    (8 << random.nextInt(3)) + "m",
                    "--retain",
                    random.nextBoolean() ? "1h" : "0");
            network.leadTo(worker.port());
            int target = nextId.get() + 1 + random.nextInt(300);
            await().until(() -> nextId.get() > target || !broken.isEmpty());
            // The instant of the cut is the fault itself, and it must sometimes come after a sync.
            worker.process().waitFor(random.nextInt(1 << random.nextInt(12)), MILLISECONDS);
            assertThat(worker.process().isAlive()).as(worker.log()).isTrue();
            assertThat(worker.log()).doesNotContain("damaged");
            if (!seen.containsKey("a power cut took") && !seen.containsKey("need a repair")) {
                assertThat(worker.log()).as("with no gap to pass").doesNotContain("slower scanner");
            }
            long promised = inJournal(reader -> reader.position().synced());

            cutAndRestore(worker, sync);

            await().until(() -> !client.isConnected());
            promised = sync == SyncMode.ALWAYS
                    ? Math.max(promised, client.position().sequence())
                    : promised;
            String log = startWorker().stop().ok().err();
            assertThat(log).doesNotContain("damaged");
            Stream.of("torn tail", "a power cut took", "need a repair")
                    .filter(log::contains)
                    .forEach(what -> seen.merge(what, 1, Integer::sum));
            run("verify", journal()).ok();
            assertThat(inJournal(JournalReader::lastSequence)).as("promise 1").isGreaterThanOrEqualTo(promised);
            assertThat(broken).isEmpty();
        }
        finishing = true;
        network.leadTo(startWorker().port());
        await().until(() -> client.unanswered() == 0);

        assertThat(broken).isEmpty();
        assertThat(answered.cardinality()).isEqualTo(nextId.get());
        assertThat(inJournal(reader -> reader.position().first()))
                .as("retention was at work")
                .isGreaterThan(1);
        System.out.printf(
                "chaos: seed %d, %d power cuts, %s: %d results, none lost or duplicated%n",
                SEED, CUTS, seen, nextId.get());
    }

    @Test
    void aResultThatIsDeliveredAfterAFailedForceSurvivesAPowerCut() throws Exception {
        Outcome outer = shell("mkdir outer; mount -t tmpfs -o size=150m tmpfs outer");
        assumeTrue(outer.status() == 0, "cannot mount: " + outer.err());
        closing(() -> unmount("outer"));
        String image = "outer/image";
        mountNewImage(image, "128M");
        // Everything but the blocks for data must have room in the outer file system, or ext4 itself would give up.
        shell("dd if=" + image + " of=" + image + " bs=1M count=16 conv=notrunc")
                .ok();
        WorkerClient client = connect();
        Running failing = startWorker("--sync", "always");
        network.leadTo(failing.port());
        shell("cat /dev/zero > outer/filler || true").ok();

        CompletableFuture<Result> last;
        int id = 0;
        do {
            last = client.submit(new Action.Infer(id++, 0, 0, 1, Payload.wrap(ChaosController.bytes(id, 3_000_000))));
            CompletableFuture.anyOf(last, failing.process().onExit()).get();
        } while (last.isDone());
        assertThat(failing.finish().err()).contains("cannot sync");
        Files.delete(directory.resolve("outer/filler"));
        Running restarted = startWorker("--sync", "always");
        network.leadTo(restarted.port());
        assertThat(last.get().status()).isZero();

        cutAndRestore(restarted, SyncMode.ALWAYS);

        assertThat(run("verify", journal()).ok().out()).contains("ok: " + id + " results");
    }

    @Test
    void anIdleWorkerStopsWhenItsDiskDies() throws InterruptedException {
        mountNewImage("image", "64M");
        Running worker = serve("--worker", "echo", "--journal", journal());
        worker.port();
        // Being idle is the fault's condition: by now the worker has synced all that its start wrote.
        assertThat(worker.process().waitFor(2, SECONDS)).isFalse();
        shell("mount -o remount,abort disk").ok();

        Outcome ended = worker.finish();
        assertThat(ended.status()).isEqualTo(1);
        assertThat(ended.err()).contains(journal().toString()).doesNotContain("\tat ");
    }

    private WorkerClient connect() throws IOException {
        network = closing(new Proxy());
        ClientListener listener = new ClientListener() {
            @Override
            public void onGap(long first, long last) {
                broken.add("a gap from " + first + " to " + last);
            }
        };
        return closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", network.port())
                        .listener(listener)
                        .build(),
                results -> {
                    if (answered.get(results.get(0).actionId())) {
                        broken.add("a second result for " + results.get(0).actionId());
                    }
                    answered.set(results.get(0).actionId());
                }));
    }

    private void submitOnAndOn(WorkerClient client, AtomicInteger nextId) {
        int id = nextId.getAndIncrement();
        Payload input = ChaosController.input(id);
        client.submit(new Action.Infer(id, 0, 0, 1, input)).whenComplete((result, error) -> {
            if (!(result instanceof Result.Infer infer && infer.output().equals(input)) && !isRefusalForRoom(result)) {
                broken.add("action " + id + " got " + result + " " + error);
            } else if (!finishing) {
                submitOnAndOn(client, nextId);
            }
        });
    }

    /** The worker outlives its disk for a moment, and has no room for an action that comes then, or is running. */
    private boolean isRefusalForRoom(Result result) {
        return result instanceof Result.Failure failure
                && (failure.message().startsWith("not run: the journal")
                        || (failure.message().contains("JournalFullException")
                                && wasDiskDead(failure.ref().answeredNs())));
    }

    private boolean wasDiskDead(long instantNs) {
        Map.Entry<Long, Boolean> latest = diskIsDeadFrom.floorEntry(instantNs);
        return latest != null && latest.getValue();
    }

    private Running startWorker(Object... options) {
        network.leadTo(0);
        Running worker = serve(Stream.concat(Stream.of("--worker", "echo", "--journal", journal()), Stream.of(options))
                .toArray());
        worker.port();
        return worker;
    }

    private long inJournal(ToLongFunction<JournalReader> question) {
        try (JournalReader reader = JournalReader.open(journal())) {
            return question.applyAsLong(reader);
        }
    }

    private void cutAndRestore(Running worker, SyncMode sync) {
        diskIsDeadFrom.put(EpochClock.nowNs(), true);
        if (sync == SyncMode.ALWAYS) {
            cutPower(worker);
        } else {
            cutPowerToDiskFirst(worker);
        }
        diskIsDeadFrom.put(EpochClock.nowNs(), false);
        restorePower();
    }
}
