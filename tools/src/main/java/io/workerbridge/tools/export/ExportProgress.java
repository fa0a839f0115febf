package io.workerbridge.tools.export;

import io.prometheus.metrics.model.snapshots.Labels;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.metrics.Page;
import io.workerbridge.tools.metrics.Watched;
import io.workerbridge.tools.text.Quantities;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** How far the export has come. The exporting thread writes it, and any may read. */
final class ExportProgress implements Watched {
    private final AtomicLong results = new AtomicLong();
    private final AtomicLong missed = new AtomicLong();
    private volatile @Nullable Place place;
    private volatile @Nullable String trouble = "starting";

    private record Place(Source source, Position position) {}

    /** What the journal has that Kafka has not. */
    record Lag(long results, Duration age) {
        @Override
        public String toString() {
            return results == 0
                    ? "up to date"
                    : results + " results and " + Quantities.duration(age.toNanos()) + " behind";
        }
    }

    void onPosition(Source source, Position position) {
        place = new Place(source, position);
    }

    void onCommitted(Source.Outcome outcome) {
        results.addAndGet(outcome.results());
        missed.addAndGet(outcome.missed());
    }

    void trouble(@Nullable String reason) {
        trouble = reason;
    }

    /** The lag is read from the journal, so it goes on rising while the broker is away. */
    Optional<Lag> lag() {
        Place now = place;
        if (now == null) {
            return Optional.empty();
        }
        try (JournalReader reader = now.source.open()) {
            long next = now.position.next(new Runs(reader.runs()));
            long count = Math.max(0, reader.lastSequence() - next + 1);
            reader.seek(next);
            Entry oldest = count == 0 ? null : reader.next(reportedOnExport -> {});
            long ageNs = oldest == null ? 0 : Instant.EPOCH.until(Instant.now(), ChronoUnit.NANOS) - oldest.timeNs();
            return Optional.of(new Lag(count, Duration.ofNanos(Math.max(0, ageNs))));
        } catch (JournalException | Failure e) {
            return Optional.empty();
        }
    }

    String summary(Lag lag) {
        return "exported " + results + " results, missed " + missed + "; " + lag;
    }

    @Override
    public void describe(Page page) {
        page.total("export_results", Labels.EMPTY, results.get());
        page.total("export_missed_results", Labels.EMPTY, missed.get());
        lag().ifPresent(lag -> {
            page.gauge("export_lag_results", (double) lag.results());
            page.gauge("export_lag_seconds", lag.age().toMillis() / 1e3);
        });
    }

    /** An export never needs a restart, since each of its waits has a timeout. */
    @Override
    public Optional<String> stall() {
        return Optional.empty();
    }

    @Override
    public Optional<String> trouble() {
        return Optional.ofNullable(trouble);
    }
}
