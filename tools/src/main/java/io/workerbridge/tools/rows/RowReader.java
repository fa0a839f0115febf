package io.workerbridge.tools.rows;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.journal.Damage;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.ResultDecoder;
import java.nio.ByteBuffer;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Reads a journal's entries as results, and keeps count of the damage on the way. */
public final class RowReader {
    private final JournalReader journal;
    private final Consumer<String> onDamage;
    private final Consumer<Damage> onJournalDamage = this::onJournalDamage;
    private final HeaderReader headerReader = new HeaderReader();
    private ByteBuffer header = ByteBuffer.allocate(1024);
    private @Nullable Entry entry;
    private long last = Long.MAX_VALUE;
    private boolean passedLast;
    private long damageCount;

    public RowReader(JournalReader journal, Consumer<String> onDamage) {
        this.journal = journal;
        this.onDamage = onDamage;
    }

    /** Reads from one sequence to another, both included. Damage outside that range is not reported. */
    public void select(long first, long lastWanted) {
        journal.seek(first);
        last = lastWanted;
        passedLast = first > last;
    }

    /** Whether no later call can give a row. */
    public boolean isDone() {
        return passedLast;
    }

    public long damageCount() {
        return damageCount;
    }

    /** The entry behind the last row. */
    public Entry entry() {
        return requireNonNull(entry);
    }

    @Nullable
    public Row next() {
        while (!passedLast) {
            Entry next = journal.next(onJournalDamage);
            if (next == null) {
                return null;
            }
            entry = next;
            passedLast = next.sequence() >= last;
            Row row = next.sequence() <= last ? decode(next) : null;
            if (row != null) {
                return row;
            }
        }
        return null;
    }

    private @Nullable Row decode(Entry stored) {
        if (header.capacity() < stored.headerLength()) {
            header = ByteBuffer.allocate(stored.headerLength());
        }
        stored.copyTo(0, header.clear(), stored.headerLength());
        try {
            HeaderReader fields = headerReader.parse(header.array(), 0, stored.headerLength());
            Result result = ResultDecoder.decode(stored.type(), fields, Payload.EMPTY, false);
            boolean acknowledged = stored.sequence() <= journal.position().acknowledged();
            return new Row(stored.sequence(), stored.timeNs(), acknowledged, result, stored.bodyLength());
        } catch (ProtocolException e) {
            report("sequence " + stored.sequence() + " is whole but is not a result: " + e.getMessage());
            return null;
        }
    }

    private void onJournalDamage(Damage damage) {
        if (damage.lost().first() <= last) {
            report(damage.toString());
        }
    }

    private void report(String what) {
        damageCount++;
        onDamage.accept(what);
    }
}
