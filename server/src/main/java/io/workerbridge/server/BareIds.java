package io.workerbridge.server;

import io.workerbridge.api.ActionRef;
import io.workerbridge.protocol.FrameType;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Collection;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Finds the action that a result names by its id and type alone. The owner's lock guards it. */
final class BareIds {
    private static final int REMEMBERED = 1024;

    private final long[] answered = new long[REMEMBERED];
    private long answeredCount;

    /** Made at the first such result, since most workers give none. */
    private @Nullable Map<Long, Deque<HeldActions.Held>> index;

    /** The id and the type as one number, which is never 0. */
    static long of(ActionRef ref) {
        return (long) ref.id() << Integer.SIZE | FrameType.of(ref.type());
    }

    HeldActions.@Nullable Held oldest(long bareId, Collection<HeldActions.Held> all) {
        if (index == null) {
            index = new HashMap<>();
            all.forEach(this::add);
        }
        Deque<HeldActions.Held> namesakes = index.get(bareId);
        return namesakes == null ? null : namesakes.peekFirst();
    }

    void add(HeldActions.Held held) {
        if (index != null) {
            index.computeIfAbsent(held.bareId, id -> new ArrayDeque<>(1)).addLast(held);
        }
    }

    void remove(HeldActions.Held held) {
        if (index != null) {
            index.computeIfPresent(
                    held.bareId, (id, namesakes) -> namesakes.remove(held) && namesakes.isEmpty() ? null : namesakes);
        }
    }

    void onAnswered(long bareId) {
        answered[(int) (answeredCount++ % REMEMBERED)] = bareId;
    }

    boolean wasAnsweredLately(long bareId) {
        return Arrays.stream(answered, 0, (int) Math.min(answeredCount, REMEMBERED))
                .anyMatch(id -> id == bareId);
    }

    /** An action with this id is unanswered and out of sight, so no answer to it may be taken for a second. */
    void forgetAnswers(long bareId) {
        for (int i = 0; i < Math.min(answeredCount, REMEMBERED); i++) {
            answered[i] = answered[i] == bareId ? 0 : answered[i];
        }
    }
}
