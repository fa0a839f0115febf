package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.generated.Headers;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Welcome;
import io.workerbridge.testing.Frame;
import java.io.IOException;
import java.lang.reflect.Field;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The client's place in the results, with frames that the test makes up. */
class ResultStreamTest {
    private static final long JOURNAL = 9;

    private final List<String> events = new ArrayList<>();
    private final ClientConfig.Builder config =
            ClientConfig.builder("127.0.0.1", 1).listener(new Listener());
    private final FrameReader frame = new FrameReader(Prefix.Sender.WORKER, 100, new ClockSync(), null);
    private final List<List<Long>> positions = new ArrayList<>();
    private PendingActions pending;
    private ResultStream stream;
    private int callbackFailures;

    @AfterEach
    void close() {
        frame.close();
    }

    @Test
    void aWelcomeSaysTheBacklogARestartAndAGapButOnlyInTheSameJournal() {
        start();
        assertThat(List.of(stream.wasWelcomed(), stream.hello().yields())).containsOnly(false);

        stream.onWelcome(welcome(JOURNAL, 1, 4, 10, 0));
        stream.onWelcome(welcome(JOURNAL, 1, 4, 3, 0));
        stream.onWelcome(welcome(JOURNAL, 2, 6, 5, 0));
        stream.onWelcome(welcome(JOURNAL + 1, 2, 50, 49, 0));

        assertThat(events)
                .containsExactly(
                        "backlog 7", "backlog 0", "backlog 0", "restarted", "gap 4 5", "backlog 0", "restarted");
        assertThat(List.of(stream.wasWelcomed(), stream.hello().yields())).containsOnly(true);
    }

    @Test
    void aGapInTheReplayFailsOnlyWhatTheWorkerTookAndALaterOneFailsNothing() throws IOException {
        List<CompletableFuture<Result>> futures = start(1, 2, 3);
        Welcome welcome = welcome(JOURNAL, 1, 1, 4, 2);
        stream.onWelcome(welcome);
        receive(4, 1, 0, false);
        stream.onCaughtUp(welcome);
        receive(6, 0, 0, false);
        stream.onWelcome(welcome(JOURNAL, 1, 7, 6, 3));
        stream.onCaughtUp(welcome(JOURNAL, 1, 7, 6, 3));

        assertThat(events).containsSubsequence("gap 1 3", "result 1", "LOST 2", "gap 5 5");
        assertThat(futures).map(CompletableFuture::isDone).containsExactly(true, true, false);
        assertThatThrownBy(() -> receive(6, 3, 0, false)).hasMessageContaining("when 7 was due");
    }

    @Test
    void aGuestAcknowledgesAcrossAGapAndUpToAnotherControllersResult() throws IOException {
        config.leaveEarlierResults();
        connect(1, 2);

        receive(3, 1, 0, false);
        receive(4, 0, 0, false);
        receive(5, 2, 0, false);

        assertThat(List.of(stream.acknowledgeable(), stream.processed())).containsExactly(3L, 5L);
        assertThat(positions).as("in the callback, and elsewhere").startsWith(List.of(3L, 2L));
        assertThat(stream.position(true).sequence()).isEqualTo(5);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aBareIdIsMatchedOnlyForAWorkerThatDoesNotDoSo(boolean resolvesBareIds) throws IOException {
        CompletableFuture<Result> future = start(0).get(0);
        Welcome welcome = new Welcome(1, JOURNAL, 1, 1, 0, 0, 100, 1, 1, resolvesBareIds, false, false);
        stream.onWelcome(welcome);
        stream.onCaughtUp(welcome);

        receive(1, 0, 0, false);

        assertThat(future.isDone() && !future.join().fromEarlierController()).isEqualTo(!resolvesBareIds);
    }

    @Test
    void theListenerHearsOfARefusalFirst() throws IOException {
        connect(1, 2);

        receive(1, 1, Status.RUNTIME_ERROR, true);
        receive(2, 2, Status.RUNTIME_ERROR, false);

        assertThat(events).containsExactly("refused 1", "result 1", "result 2");
    }

    @Test
    void aShutdownsResultIsWithheldUntilItIsSentAgainOrOverdue() throws IOException {
        config.resendAfterShutdown();
        List<CompletableFuture<Result>> futures = connect(1, 2);
        receive(1, 1, Status.SHUTTING_DOWN, false);
        receive(2, 2, Status.SHUTTING_DOWN, false);
        stream.deliverOverdue(0);
        assertThat(events).isEmpty();
        assertThat(stream.acknowledgeable()).isEqualTo(2);

        stream.onCaughtUp(welcome(JOURNAL, 1, 3, 2, 1));
        stream.deliverOverdue(MINUTES.toNanos(1));
        stream.deliverOverdue(MINUTES.toNanos(1));

        assertThat(events).containsExactly("result 1");
        assertThat(futures).map(CompletableFuture::isDone).containsExactly(true, false);
    }

    @Test
    void aCallbackThatThrowsGetsItsResultAgainUntilTheListenerSkipsIt() throws IOException {
        connect(1, 2);
        for (int sequence = 1; sequence <= 2; sequence++) {
            int due = sequence;
            callbackFailures = 2;
            assertThatThrownBy(() -> receive(due, due, 0, false)).hasMessageContaining("the callback threw");
            assertThat(stream.processed()).isEqualTo(due - 1);
            receive(due, due, 0, false);
        }

        assertThat(events).containsExactly("failure 1", "failure 2", "failure 1", "failure 2");
        assertThat(pending.size()).isZero();
    }

    @Test
    void aCancelledActionIsAnsweredHereThoughItsCallbackThrowsOnce() throws IOException {
        CompletableFuture<Result> future = connect(1).get(0);
        callbackFailures = 1;
        assertThatThrownBy(() -> stream.answerAsCancelled(pending.find(1))).isInstanceOf(IOException.class);

        pending.cancellations.collect(pending, 0);
        stream.answerAsCancelled(pending.cancellations.poll());

        assertThat(events).containsExactly("failure 1", "result 1");
        assertThat(future.join().status()).isEqualTo(Status.CANCELLED);
    }

    @Test
    void aResultWithAListThatIsTooLongIsSkippedAtOnce() throws IOException {
        connect(1);
        Headers.Timing timing =
                Headers.Timing.newBuilder().setBegin(1).setEnd(1).setDuration(0).build();
        Headers.LoadModelFromDiskResult header = Headers.LoadModelFromDiskResult.newBuilder()
                .setActionId(1)
                .setTiming(timing)
                .setInputSize(1)
                .setOutputSize(1)
                .addAllSupportedBatchSizes(Collections.nCopies(Prefix.MAX_LIST_ITEMS + 1, 1))
                .setActionReceived(1)
                .setResultSent(1)
                .buildPartial();
        ByteBuffer bytes = ByteBuffer.wrap(Frame.of(101, 1, header, new byte[0]).bytes());
        do {
            frame.preload(bytes.slice(bytes.position(), Math.min(bytes.remaining(), 1 << 16)), 0);
            bytes.position(Math.min(bytes.limit(), bytes.position() + (1 << 16)));
        } while (!frame.next());

        stream.onResult(frame, 0);

        assertThat(events).containsExactly("gap 1 1");
        assertThat(stream.processed()).isOne();
    }

    @Test
    void aResultThatTheHeapCannotHoldIsAskedForThreeTimesAndThenSkipped() throws Exception {
        config.leaveEarlierResults();
        connect(1);
        Field body = FrameReader.class.getDeclaredField("body");
        body.setAccessible(true);
        for (int sequence = 1; sequence <= 2; sequence++) {
            load(sequence, 2 - sequence, 0, false);
            body.set(frame, null);
            for (int attempt = 1; attempt < 3; attempt++) {
                assertThatThrownBy(() -> stream.onResult(frame, 0)).hasMessageContaining("heap");
            }
            stream.onResult(frame, 0);
        }

        assertThat(events).containsExactly("RESULT_TOO_LARGE 1", "gap 2 2");
        assertThat(List.of(stream.acknowledgeable(), stream.processed())).containsExactly(1L, 2L);
    }

    private List<CompletableFuture<Result>> connect(int... ids) {
        List<CompletableFuture<Result>> futures = start(ids);
        stream.onWelcome(welcome(JOURNAL, 1, 1, 0, 0));
        stream.onCaughtUp(welcome(JOURNAL, 1, 1, 0, 0));
        events.clear();
        return futures;
    }

    /** Actions with these ids have been sent. */
    private List<CompletableFuture<Result>> start(int... ids) {
        ClientConfig built = config.build();
        pending = new PendingActions(built);
        stream = new ResultStream(built, results -> onResult(results.get(0)), pending);
        pending.reserve(ids.length, 0);
        List<CompletableFuture<Result>> futures = IntStream.of(ids)
                .mapToObj(id -> pending.admitWithFuture(new Action.ClearCache(id)))
                .toList();
        pending.collect(0);
        pending.upTo(Long.MAX_VALUE).forEach(pending::onSent);
        return futures;
    }

    private void onResult(Result result) {
        if (callbackFailures-- > 0) {
            throw new IllegalStateException();
        }
        events.add("result " + result.actionId());
        positions.add(
                List.of(stream.position(true).sequence(), stream.position(false).sequence()));
    }

    private static Welcome welcome(long journal, long run, long next, long last, long lastAction) {
        return new Welcome(1, journal, run, next, last, lastAction, 100, 1, 1, true, false, false);
    }

    private void receive(long sequence, int action, int status, boolean isRefusal) throws IOException {
        load(sequence, action, status, isRefusal);
        stream.onResult(frame, 0);
    }

    /** The result of action 0 names no controller. */
    private void load(long sequence, int action, int status, boolean isRefusal) throws IOException {
        Headers.ErrorResult.Builder header = Headers.ErrorResult.newBuilder()
                .setActionId(action)
                .setActionType(4)
                .setStatus(status == 0 ? Status.TOO_LATE : status)
                .setMessage("")
                .setActionReceived(1)
                .setResultSent(1)
                .setRefused(isRefusal);
        if (action != 0) {
            header.setControllerId(stream.hello().controllerId()).setActionSequence(action);
        }
        frame.preload(
                ByteBuffer.wrap(
                        Frame.of(100, sequence, header.build(), new byte[0]).bytes()),
                0);
        assertThat(frame.next()).isTrue();
    }

    private final class Listener implements ClientListener {
        @Override
        public void onConnected(long backlog) {
            events.add("backlog " + backlog);
        }

        @Override
        public void onWorkerRestarted() {
            events.add("restarted");
        }

        @Override
        public void onGap(long first, long last) {
            events.add("gap " + first + " " + last);
        }

        @Override
        public void onRefused(Action action) {
            events.add("refused " + action.id());
        }

        @Override
        public void onUnanswered(Action action, UnansweredException cause) {
            events.add(cause.reason() + " " + action.id());
        }

        @Override
        public boolean onCallbackFailed(Result result, int failures, Throwable thrown) {
            events.add("failure " + failures);
            return failures == 2;
        }
    }
}
