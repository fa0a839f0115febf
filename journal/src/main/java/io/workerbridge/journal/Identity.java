package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What changes only when a journal is opened or repaired: who it is, its runs, and what a repair gave up. */
record Identity(long id, long salt, List<Run> runs, List<SequenceRange> lost) {
    private static final int MAX_RUNS = 1000;
    private static final int PAIR_BYTES = 16;

    static Identity random() {
        SecureRandom random = new SecureRandom();
        // A stamp must never look like the zeros ahead of the writer, so one bit is set that no position has.
        return new Identity(random.nextLong() | 1, random.nextLong() | Long.MIN_VALUE, List.of(), List.of());
    }

    static @Nullable Identity read(JournalFiles files) throws IOException {
        ByteBuffer record = StateFile.read(files.identity());
        if (record == null) {
            return null;
        }
        long id = record.getLong();
        long salt = record.getLong();
        List<Run> runs = new ArrayList<>();
        for (int count = record.getInt(); count > 0; count--) {
            runs.add(new Run(record.getLong(), record.getLong()));
        }
        List<SequenceRange> lost = new ArrayList<>();
        for (int count = record.getInt(); count > 0; count--) {
            lost.add(new SequenceRange(record.getLong(), record.getLong()));
        }
        return new Identity(id, salt, List.copyOf(runs), List.copyOf(lost));
    }

    /** Stores this in place if it can, since the disk may be full. */
    void store(JournalFiles files) throws IOException {
        ByteBuffer record = ByteBuffer.allocate(24 + PAIR_BYTES * (runs.size() + lost.size()))
                .order(LITTLE_ENDIAN);
        record.putLong(id).putLong(salt).putInt(runs.size());
        runs.forEach(run -> record.putLong(run.number()).putLong(run.firstSequence()));
        record.putInt(lost.size());
        lost.forEach(range -> record.putLong(range.first()).putLong(range.last()));
        record.flip();
        if (Files.exists(files.identity())) {
            try (StateFile file = new StateFile(files.identity())) {
                if (file.fits(record)) {
                    file.writeAndForce(record);
                    return;
                }
            }
        }
        StateFile.create(files.identity(), record, PAIR_BYTES * MAX_RUNS);
    }

    Identity withRun(long nowUs, long firstSequence) {
        List<Run> all = new ArrayList<>(runs);
        all.add(new Run(runs.isEmpty() ? nowUs : Math.max(nowUs, currentRun() + 1), firstSequence));
        if (all.size() > MAX_RUNS) {
            all.remove(leastTelling(all));
        }
        // Sequences that this run may give out again are no longer lost.
        List<SequenceRange> stillLost = lost.stream()
                .map(range -> new SequenceRange(range.first(), Math.min(range.last(), firstSequence - 1)))
                .filter(range -> !range.isEmpty())
                .toList();
        return new Identity(id, salt, List.copyOf(all), stillLost);
    }

    /** Records more losses, and forgets those that retention would have removed by now. */
    Identity withLost(List<SequenceRange> more, long firstSequence) {
        List<SequenceRange> all = Stream.concat(lost.stream(), more.stream())
                .filter(range -> !range.isEmpty() && range.last() >= firstSequence)
                .sorted(Comparator.comparingLong(SequenceRange::first))
                .toList();
        return new Identity(id, salt, runs, all);
    }

    long currentRun() {
        return runs.get(runs.size() - 1).number();
    }

    /** The first sequence, from this one on, that no repair gave up. */
    long skipLost(long sequence) {
        long next = sequence;
        for (SequenceRange range : lost) {
            if (range.first() <= next && next <= range.last()) {
                next = range.last() + 1;
            }
        }
        return next;
    }

    /** A run that left no entry says nothing that the next does not, so a crash loop pushes out no history. */
    private static int leastTelling(List<Run> runs) {
        for (int i = 0; i + 1 < runs.size(); i++) {
            if (runs.get(i + 1).firstSequence() <= runs.get(i).firstSequence()) {
                return i;
            }
        }
        return 0;
    }
}
