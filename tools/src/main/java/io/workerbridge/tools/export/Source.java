package io.workerbridge.tools.export;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.support.RateLimitedLog;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowReader;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/** Turns what a journal has beyond a position into messages, a pass at a time. */
final class Source {
    private static final Log LOG = Log.of(Source.class);
    private static final long PASS_NS = MILLISECONDS.toNanos(500);

    /** What to do with a result that no record can hold. */
    enum TooLarge {
        STOP,
        MARK
    }

    /** Why a pass ended. */
    enum End {
        MORE,
        CAUGHT_UP,
        /** Results are missing. The next pass looks again before reporting that, since a restore may be under way. */
        UNCONFIRMED_GAP,
        /** The worker restarted during the pass, so the messages may name the wrong run and must not be committed. */
        VOID,
        TOO_LARGE
    }

    /** What a pass did. */
    record Outcome(End end, ExportMarks position, long results, long missed, String problem) {}

    private final Path directory;
    private final long journalId;
    private final boolean includesOutput;
    private final TooLarge tooLarge;
    private final Values values = new Values();
    private final RateLimitedLog omissionLog = new RateLimitedLog(LOG, "results that are too large");
    private long unconfirmedGapSequence;

    Source(Path directory, long journalId, boolean includesOutput, TooLarge tooLarge) throws IOException {
        this.directory = directory;
        this.journalId = journalId;
        this.includesOutput = includesOutput;
        this.tooLarge = tooLarge;
    }

    String journal() {
        return Row.id(journalId);
    }

    /** Opens a new reader each time, so that none keeps reading files that a recovery or a restore has replaced. */
    JournalReader open() {
        JournalReader reader = JournalReader.open(directory);
        if (reader.identity().id() != journalId) {
            reader.close();
            throw new Failure("the journal in " + directory + " was replaced by another; start the export again");
        }
        return reader;
    }

    /** It ends early, after one result at least, once {@code takesMore} is false. */
    Outcome pass(ExportMarks from, SizeLimit limit, Consumer<Message> sink, BooleanSupplier takesMore)
            throws IOException {
        omissionLog.onTime(EpochClock.nowNs());
        try (JournalReader reader = open()) {
            Pass pass = new Pass(reader, from, limit, sink);
            End end = pass.run(takesMore);
            try (JournalReader later = open()) {
                return pass.outcome(later.identity().runs().equals(pass.runs.all()) ? end : End.VOID);
            }
        }
    }

    private final class Pass {
        final Runs runs;
        private final JournalReader reader;
        private final SizeLimit limit;
        private final Consumer<Message> sink;
        private final List<String> damage = new ArrayList<>();
        private final RowReader rows;
        private ExportMarks position;
        private long next;
        private long results;
        private long missed;
        private String problem = "";

        Pass(JournalReader reader, ExportMarks from, SizeLimit limit, Consumer<Message> sink) {
            this.reader = reader;
            this.limit = limit;
            this.sink = sink;
            runs = new Runs(reader.identity().runs());
            rows = new RowReader(reader, damage::add);
            position = from;
            next = from.next(runs);
        }

        End run(BooleanSupplier takesMore) throws IOException {
            rows.select(next, Long.MAX_VALUE);
            long beganNs = System.nanoTime();
            do {
                damage.clear();
                Row row = rows.next();
                long reached = row != null
                        ? row.sequence()
                        : Math.max(reader.position().first(), reader.position().synced() + 1);
                if (reached > next && !passGap(reached)) {
                    return End.UNCONFIRMED_GAP;
                }
                if (row == null) {
                    return End.CAUGHT_UP;
                }
                if (!export(row)) {
                    return End.TOO_LARGE;
                }
            } while (System.nanoTime() - beganNs < PASS_NS && takesMore.getAsBoolean());
            return End.MORE;
        }

        Outcome outcome(End end) {
            return new Outcome(end, position, results, missed, problem);
        }

        private boolean passGap(long reached) throws IOException {
            if (reader.position().first() > next) {
                miss(Math.min(reader.position().first(), reached) - 1, "deleted by retention before the export came");
            }
            if (reached > next && unconfirmedGapSequence != next) {
                unconfirmedGapSequence = next;
                return false;
            }
            if (reached > next) {
                miss(reached - 1, damage.isEmpty() ? "given up by a repair, or taken by a power cut" : damage.get(0));
            }
            return true;
        }

        private boolean export(Row row) throws IOException {
            byte[] value = values.of(row);
            boolean hasOutput = includesOutput && row.result() instanceof Result.Infer;
            long length = hasOutput ? Values.lengthWithOutput(value, rows.entry()) : value.length;
            if (length <= limit.bytes()) {
                sendResult(hasOutput ? values.withOutput(value, rows.entry()) : value);
                return true;
            }
            String reason = "the record of sequence " + next + " has " + length + " bytes, which is too large";
            if (tooLarge == TooLarge.STOP) {
                problem = reason + "; " + limit.advice() + ", or go on with --too-large mark";
                return false;
            }
            byte[] bare = values.withOutputOmitted(row);
            if (hasOutput && bare.length <= limit.bytes()) {
                omissionLog.warn("leaving out an output: {}", reason);
                sendResult(bare);
            } else {
                miss(next, reason);
            }
            return true;
        }

        private void sendResult(byte[] value) throws IOException {
            send(Message.Kind.RESULT, next, value);
            results++;
        }

        private void miss(long last, String reason) throws IOException {
            SequenceRange range = new SequenceRange(next, last);
            LOG.warn("missed {} of journal {}: {}", range, journal(), Text.printable(reason));
            send(Message.Kind.MISSED, last, values.notice(Message.Kind.MISSED, journal(), range, reason));
            missed += range.size();
        }

        private void send(Message.Kind kind, long last, byte[] value) throws IOException {
            if (next <= position.lastSequence()) {
                SequenceRange range = new SequenceRange(next, position.lastSequence());
                String reason = "a power cut or a restore took these results from the journal after their export";
                LOG.warn("{} of journal {} will be exported again, under another run: {}", range, journal(), reason);
                byte[] notice = values.notice(Message.Kind.REUSED, journal(), range, reason);
                sink.accept(new Message(Message.Kind.REUSED, runs.ownerOf(next), next, notice));
            }
            long run = runs.ownerOf(last);
            sink.accept(new Message(kind, run, last, value));
            position = position.after(run, last);
            next = last + 1;
        }
    }
}
