package io.workerbridge.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Availability;
import io.workerbridge.protocol.Cancel;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Oracle;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultDecoder;
import io.workerbridge.protocol.Welcome;
import java.io.EOFException;
import java.io.IOException;
import java.util.HashSet;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.LongSupplier;
import org.agrona.CloseHelper;

/**
 * A controller that asks for AVAILABILITY, and holds the server to what that frame, CANCEL and GOODBYE say. A job has a
 * new action sequence each time that it is sent.
 */
final class HandBackController implements FrameChannel.Handler {
    private static final long ID = 7;

    String outage = "";
    boolean withholdsAcks;

    private final SimulatedNetwork network;
    private final LongSupplier clock;
    private final Map<String, Integer> seen;
    private final NavigableSet<Long> inFlight = new TreeSet<>();
    private final Set<Long> cancelled = new HashSet<>();
    private final Set<Long> taken = new HashSet<>();
    private final Set<Long> started = new HashSet<>();
    private final Set<Long> neverTaken = new HashSet<>();
    private int unsent;
    private long lastSent;
    private FrameChannel channel;
    private Welcome welcome;
    private long journalId;
    private long run;
    private long received;
    private long acknowledged;
    private boolean isReady;
    private boolean isStopping;

    HandBackController(SimulatedNetwork network, LongSupplier clock, Map<String, Integer> seen) {
        this.network = network;
        this.clock = clock;
        this.seen = seen;
    }

    void submit() {
        unsent++;
    }

    boolean isReady() {
        return isReady;
    }

    boolean isDone() {
        return unsent == 0 && inFlight.isEmpty();
    }

    void onTaken(long sequence) {
        assertThat(neverTaken)
                .as("actions that the worker said it would never take")
                .doesNotContain(sequence);
        assertThat(taken.add(sequence))
                .as("action %d reaches the worker once", sequence)
                .isTrue();
    }

    void onStarted(long sequence) {
        started.add(sequence);
    }

    /** It was running at a stop, which it may outlast, and so may run again. */
    void onCutShort(long sequence) {
        started.remove(sequence);
    }

    void poll() {
        try {
            if (channel == null) {
                channel = new FrameChannel(network.connect(), Prefix.Sender.WORKER, 1 << 20, null, clock, 0);
                new Hello(1, ID, journalId, run, acknowledged, true, false, true).encode(channel.writer.newHeader());
                send(FrameType.HELLO, 0);
            }
            while (channel.read(this) > 0) {
                channel.flush(clock.getAsLong());
            }
            if (isReady) {
                sendWhatIsDue();
            }
            channel.flush(clock.getAsLong());
        } catch (IOException e) {
            disconnect();
        }
    }

    void disconnect() {
        CloseHelper.close(channel);
        channel = null;
        welcome = null;
        outage = "";
        isReady = false;
        isStopping = false;
        cancelled.clear();
    }

    @Override
    public boolean onFrame(int type) throws IOException {
        HeaderReader header = channel.reader.header();
        if (FrameType.isResult(type) && channel.reader.messageId() > received) {
            received = channel.reader.messageId();
            onResult(ResultDecoder.decode(type, header, channel.reader.body(), false));
        } else if (type == FrameType.WELCOME) {
            welcome = Welcome.decode(header);
            journalId = welcome.journalId();
            run = welcome.run();
        } else if (type == FrameType.AVAILABILITY) {
            onAvailability(Oracle.availabilityOf(header));
        } else if (type == FrameType.GOODBYE) {
            onGoodbye(Goodbye.decode(header));
        }
        if (!isReady && welcome != null && received >= welcome.lastSequence()) {
            isReady = true;
            takeBack(inFlight.tailSet(welcome.lastActionSequence(), false), "unknown after a reconnect");
        }
        return true;
    }

    private void onResult(Result result) {
        long sequence = result.ref().sequence();
        assertThat(result.status()).as("%s", result).isIn(Status.SUCCESS, Status.CANCELLED, Status.SHUTTING_DOWN);
        assertThat(inFlight).as("actions that await their one result").contains(sequence);
        if (result.status() == Status.SUCCESS) {
            inFlight.remove(sequence);
        } else {
            takeBack(inFlight.subSet(sequence, sequence + 1), "given back as " + Status.name(result.status()));
        }
    }

    private void onAvailability(Availability told) {
        outage = told.outage();
        isStopping = told.isStopping();
        seen.merge("told of a full journal", outage.contains("journal") ? 1 : 0, Integer::sum);
        if (isStopping && isReady) {
            Set<Long> inTransit = inFlight.tailSet(told.lastActionSequence(), false);
            assertThat(inTransit)
                    .as("actions after the last that a stopping worker took")
                    .noneMatch(taken::contains);
            neverTaken.addAll(inTransit);
            takeBack(inTransit, "in transit at a stop");
        }
    }

    private void onGoodbye(Goodbye goodbye) throws IOException {
        if (goodbye.reason() == Goodbye.SHUTTING_DOWN && isReady && goodbye.endSequence() <= received + 1) {
            assertThat(isStopping).as("a stop is announced before its GOODBYE").isTrue();
            takeBack(inFlight, "left at a GOODBYE");
        }
        throw new EOFException(goodbye.message());
    }

    private void takeBack(Set<Long> sequences, String how) {
        assertThat(sequences).as("jobs that are %s", how).noneMatch(started::contains);
        seen.merge(how, sequences.size(), Integer::sum);
        unsent += sequences.size();
        sequences.clear();
    }

    private void sendWhatIsDue() {
        for (; unsent > 0 && outage.isEmpty() && !isStopping && inFlight.size() < 16; unsent--) {
            inFlight.add(++lastSent);
            ActionCodec.encode(new Action.Infer(0, 0, 0, 1, Payload.EMPTY), channel.writer.newHeader());
            send(FrameType.INFER, lastSent);
        }
        for (long sequence : inFlight) {
            if (!outage.isEmpty() && cancelled.add(sequence)) {
                new Cancel(false, 0).encode(channel.writer.newHeader());
                send(FrameType.CANCEL, sequence);
            }
        }
        acknowledged = withholdsAcks ? acknowledged : received;
        channel.writer.addBare(withholdsAcks ? FrameType.HEARTBEAT : FrameType.ACK, acknowledged, clock.getAsLong());
    }

    private void send(int type, long messageId) {
        channel.writer.add(type, messageId, Payload.EMPTY, clock.getAsLong());
    }
}
