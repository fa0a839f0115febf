package io.workerbridge.journal.directory;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.journal.Run;
import io.workerbridge.journal.SequenceRange;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What changes only at a start or a repair: the format, the id and salt, the runs, and what was given up. */
public record Identity(int format, long id, long salt, List<Run> runs, List<SequenceRange> lost) {
    private static final SecureRandom RANDOM = new SecureRandom();
    private static final int MAX_RUNS = 1000;
    private static final int PAIR_BYTES = 16;
    private static final int RUN_BYTES = 24;

    public static Identity random() {

        // Sets a bit that no position has, so that a stamp can never equal the preallocated zeros.
        return withSalt(RANDOM.nextLong() | Long.MIN_VALUE);
    }

    /** A new identity for the entries that were written with a salt. */
    public static Identity withSalt(long salt) {
        return new Identity(StateFile.FORMAT_VERSION, RANDOM.nextLong() | 1, salt, List.of(), List.of());
    }

    public static @Nullable Identity read(JournalFiles files) throws IOException {
        return decode(StateFile.read(files.disk(), files.identity()));
    }

    public static @Nullable Identity decode(StateFile.@Nullable Contents contents) {
        if (contents == null) {
            return null;
        }
        ByteBuffer record = contents.record();
        long id = record.getLong();
        long salt = record.getLong();
        List<Run> runs = new ArrayList<>();
        for (int count = record.getInt(); count > 0; count--) {
            long number = record.getLong();
            // Version 1.0 stored no start times, and used a run's start in microseconds as its number.
            runs.add(new Run(number, record.getLong(), number * 1000));
        }
        List<SequenceRange> lost = new ArrayList<>();
        for (int count = record.getInt(); count > 0; count--) {
            lost.add(new SequenceRange(record.getLong(), record.getLong()));
        }
        if (record.remaining() >= Long.BYTES * runs.size()) {
            runs.replaceAll(run -> new Run(run.number(), run.firstSequence(), record.getLong()));
        }
        return new Identity(contents.format(), id, salt, List.copyOf(runs), List.copyOf(lost));
    }

    /** Stores this in today's format, which earlier releases then refuse. */
    public void store(JournalFiles files) throws IOException {
        ByteBuffer record = ByteBuffer.allocate(24 + RUN_BYTES * runs.size() + PAIR_BYTES * lost.size())
                .order(LITTLE_ENDIAN);
        record.putLong(id).putLong(salt).putInt(runs.size());
        runs.forEach(run -> record.putLong(run.number()).putLong(run.firstSequence()));
        record.putInt(lost.size());
        lost.forEach(range -> record.putLong(range.first()).putLong(range.last()));
        runs.forEach(run -> record.putLong(run.startedNs()));
        record.flip();
        StateFile.store(files.disk(), files.identity(), record, RUN_BYTES * MAX_RUNS);
    }

    public Identity withRun(long nowNs, long firstSequence) {
        List<Run> all = new ArrayList<>(runs);
        all.add(new Run(Run.numberAfter(runs.isEmpty() ? 0 : currentRun(), RANDOM.nextInt()), firstSequence, nowNs));
        if (all.size() > MAX_RUNS) {
            all.remove(leastInformative(all));
        }
        // Sequences that this run may give out again are no longer lost.
        List<SequenceRange> stillLost = lost.stream()
                .filter(range -> range.first() < firstSequence)
                .map(range -> new SequenceRange(range.first(), Math.min(range.last(), firstSequence - 1)))
                .toList();
        return new Identity(StateFile.FORMAT_VERSION, id, salt, List.copyOf(all), stillLost);
    }

    /** Records more losses, and forgets those that retention has removed. One just before the first may remain. */
    public Identity withLost(List<SequenceRange> more, long firstSequence) {
        List<SequenceRange> all = Stream.concat(lost.stream(), more.stream())
                .filter(range -> range.last() + 1 >= firstSequence)
                .sorted(Comparator.comparingLong(SequenceRange::first))
                .toList();
        return new Identity(StateFile.FORMAT_VERSION, id, salt, runs, all);
    }

    public long currentRun() {
        return runs.get(runs.size() - 1).number();
    }

    /** Whether the bad bytes before a sequence are known. An empty range records those that cost no entry. */
    public boolean hasKnownGapBefore(long sequence) {
        return lost.stream().anyMatch(range -> range.last() == sequence - 1);
    }

    /** The lowest sequence at which a run began that came after the one at an index, or {@link Long#MAX_VALUE}. */
    public long firstSequenceAfter(int index) {
        return runs.stream()
                .skip(index + 1L)
                .mapToLong(Run::firstSequence)
                .min()
                .orElse(Long.MAX_VALUE);
    }

    /** The index of the run that meets a condition, or -1. */
    public int indexOfRun(Predicate<Run> condition) {
        return IntStream.range(0, runs.size())
                .filter(i -> condition.test(runs.get(i)))
                .findFirst()
                .orElse(-1);
    }

    /** The first sequence, from this one on, that no repair gave up. */
    public long skipLost(long sequence) {
        long next = sequence;
        for (SequenceRange range : lost) {
            if (range.first() <= next && next <= range.last()) {
                next = range.last() + 1;
            }
        }
        return next;
    }

    /** How many of some sequences were not given up. The lost ranges are sorted, and may overlap. */
    public long countNotLost(SequenceRange sequences) {
        long count = 0;
        long next = sequences.first();
        for (SequenceRange range : lost) {
            count += new SequenceRange(next, Math.min(range.first() - 1, sequences.last())).size();
            next = Math.max(next, range.last() + 1);
        }
        return count + new SequenceRange(next, sequences.last()).size();
    }

    /** The run to forget. One that stored no entry goes first, so that a crash loop does not push out real history. */
    private static int leastInformative(List<Run> runs) {
        for (int i = 0; i + 1 < runs.size(); i++) {
            if (runs.get(i + 1).firstSequence() <= runs.get(i).firstSequence()) {
                return i;
            }
        }
        return 0;
    }
}
