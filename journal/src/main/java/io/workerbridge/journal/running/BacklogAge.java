package io.workerbridge.journal.running;

import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.reader.SegmentSearch;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/** The time of the oldest unacknowledged entry. The housekeeper looks it up, so that whoever asks does not wait. */
final class BacklogAge {
    private static final long UNKNOWN = Long.MIN_VALUE;

    private final Context context;
    /** The sequence whose time was last read from its file. */
    private long readSequence;

    private long lastAtUpdate;
    private long updatedNs;
    private volatile long oldestNs = UNKNOWN;

    BacklogAge(Context context) {
        this.context = context;
        lastAtUpdate = context.progress().last.get();
        updatedNs = context.wallClock().nowNs();
    }

    /** It may be too high by the time between two updates. Null if the entry could not be read. */
    @Nullable
    Duration get() {
        long timeNs = oldestNs;
        return timeNs == UNKNOWN
                ? null
                : Duration.ofNanos(Math.max(0, context.wallClock().nowNs() - timeNs));
    }

    void update() {
        long nowNs = context.wallClock().nowNs();
        long last = context.progress().last.get();
        long sequence = context.progress().acknowledged.get() + 1;
        if (sequence > lastAtUpdate) {
            oldestNs = sequence > last ? nowNs : updatedNs;
        } else if (sequence != readSequence || oldestNs == UNKNOWN) {
            readSequence = sequence;
            oldestNs = read(sequence).orElse(UNKNOWN);
        }
        lastAtUpdate = last;
        updatedNs = nowNs;
    }

    private OptionalLong read(long sequence) {
        List<SegmentFile> holders = context.segments().from(sequence).stream()
                .limit(2)
                .map(segment -> segment.file)
                .toList();
        try (EntryDecoder decoder = new EntryDecoder(context.identity().salt())) {
            return new SegmentSearch(context.files(), holders, decoder).timeNs(sequence);
        } catch (IOException e) {
            return OptionalLong.empty();
        }
    }
}
