package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.aeron.Aeron;
import io.aeron.Publication;
import io.aeron.Subscription;
import io.aeron.archive.Archive;
import io.aeron.archive.ArchiveThreadingMode;
import io.aeron.archive.client.AeronArchive;
import io.aeron.archive.codecs.SourceLocation;
import io.aeron.archive.status.RecordingPos;
import io.aeron.driver.MediaDriver;
import io.aeron.logbuffer.FragmentHandler;
import io.workerbridge.tools.process.ChildServer;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.locks.LockSupport;
import org.agrona.concurrent.UnsafeBuffer;

/** Answers each request while Archive records the replies. A reply does not wait for its recording. */
public final class AeronServer {
    /** It rests between its turns, when the other systems need the cores, and reads no clock during them. */
    private static final long RESTS_AFTER_NS = MILLISECONDS.toNanos(100);

    private static final int POLLS_BEFORE_CLOCK = 1000;

    private static volatile boolean running = true;

    private AeronServer() {}

    /** Takes the archive's directory and the port for replies. */
    public static void main(String[] args) throws IOException {
        ChildServer.onEndOfStdin(() -> running = false);
        int port = AeronExchange.freePort();
        String replyChannel = AeronExchange.channel(Integer.parseInt(args[1]));
        try (MediaDriver driver = MediaDriver.launchEmbedded(AeronExchange.driverContext());
                Archive archive = Archive.launch(archiveContext(driver, args[0]));
                Aeron aeron = AeronExchange.connect(driver);
                AeronArchive control = AeronArchive.connect(new AeronArchive.Context()
                        .aeron(aeron)
                        .agentInvoker(archive.invoker())
                        .controlRequestChannel("aeron:ipc?term-length=64k")
                        .controlResponseChannel("aeron:ipc?term-length=64k"))) {
            control.startRecording(replyChannel, AeronExchange.STREAM, SourceLocation.LOCAL);
            Publication replies = aeron.addExclusivePublication(replyChannel, AeronExchange.STREAM);
            Subscription requests = aeron.addSubscription(AeronExchange.channel(port), AeronExchange.STREAM);
            while (RecordingPos.findCounterIdBySession(
                            aeron.countersReader(),
                            replies.sessionId(),
                            archive.context().archiveId())
                    < 0) {
                archive.invoker().invoke();
                aeron.conductorAgentInvoker().invoke();
            }
            System.out.println(ChildServer.READY + "127.0.0.1:" + port);
            long recording = RecordingPos.getRecordingId(
                    aeron.countersReader(),
                    RecordingPos.findCounterIdBySession(
                            aeron.countersReader(),
                            replies.sessionId(),
                            archive.context().archiveId()));
            serve(
                    driver,
                    archive,
                    aeron,
                    requests,
                    replies,
                    new Purger(control, recording, Archive.Configuration.segmentFileLength()));
        }
    }

    /** Holds the archive to the limit by deleting its oldest segments, as the journal does. */
    private static final class Purger {
        private final AeronArchive control;
        private final long recording;
        private final long segmentBytes;
        private long start;

        Purger(AeronArchive control, long recording, long segmentBytes) {
            this.control = control;
            this.recording = recording;
            this.segmentBytes = segmentBytes;
        }

        void onPosition(long position) {
            if (position - start > Math.max(Contender.LIMIT_BYTES, 2 * segmentBytes)) {
                start += segmentBytes;
                control.archiveProxy()
                        .purgeSegments(
                                recording,
                                start,
                                control.context().aeron().nextCorrelationId(),
                                control.controlSessionId());
            }
        }
    }

    private static Archive.Context archiveContext(MediaDriver driver, String directory) {
        return new Archive.Context()
                .threadingMode(ArchiveThreadingMode.INVOKER)
                .mediaDriverAgentInvoker(driver.sharedAgentInvoker())
                .aeronDirectoryName(driver.aeronDirectoryName())
                .archiveDirectoryName(directory)
                .controlChannelEnabled(false)
                .archiveClientContext(new AeronArchive.Context().controlResponseChannel(AeronExchange.channel(0)))
                .replicationChannel(AeronExchange.channel(0))
                .recordingEventsEnabled(false);
    }

    private static void serve(
            MediaDriver driver,
            Archive archive,
            Aeron aeron,
            Subscription requests,
            Publication replies,
            Purger purger) {
        UnsafeBuffer reply = new UnsafeBuffer(ByteBuffer.allocateDirect(Contender.REPLY_BYTES));
        FragmentHandler answer = AeronExchange.assembled((buffer, offset, length, header) -> {
            reply.putInt(0, buffer.getInt(offset));
            while (replies.offer(reply) < 0 && running) {
                archive.invoker().invoke();
            }
        });
        long answeredNs = System.nanoTime();
        for (int polls = 1; running; polls++) {
            // The driver goes first after an answer, so that the reply is on its way before it is recorded.
            if (requests.poll(answer, AeronExchange.FRAGMENTS_PER_POLL) > 0) {
                driver.sharedAgentInvoker().invoke();
                purger.onPosition(replies.position());
                polls = 0;
            } else if (polls == POLLS_BEFORE_CLOCK) {
                answeredNs = System.nanoTime();
            } else if (polls > POLLS_BEFORE_CLOCK && System.nanoTime() - answeredNs > RESTS_AFTER_NS) {
                LockSupport.parkNanos(RESTS_AFTER_NS / 5);
            }
            archive.invoker().invoke();
            aeron.conductorAgentInvoker().invoke();
        }
    }
}
