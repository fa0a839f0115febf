package io.workerbridge.server.dispatch;

import io.workerbridge.api.ActionRef;
import io.workerbridge.protocol.FrameType;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Finds the action that a result names by its id and type alone. The lock of {@link HeldActions} guards it. */
final class BareIds {
    private static final int REMEMBERED = 1024;

    private final long[] answered = new long[REMEMBERED];
    private final Map<Long, Deque<ActionRef>> unanswered = new HashMap<>();
    private long answeredCount;

    /** The index is built at the first result with a bare id, since most workers send none. */
    private boolean isIndexing;

    static boolean match(ActionRef one, ActionRef other) {
        return keyOf(one) == keyOf(other);
    }

    boolean isIndexing() {
        return isIndexing;
    }

    void index(List<ActionRef> oldestFirst) {
        isIndexing = true;
        oldestFirst.forEach(this::add);
    }

    void add(ActionRef ref) {
        if (isIndexing) {
            unanswered.computeIfAbsent(keyOf(ref), key -> new ArrayDeque<>(1)).addLast(ref);
        }
    }

    void remove(ActionRef ref) {
        if (isIndexing) {
            unanswered.computeIfPresent(keyOf(ref), (key, refs) -> refs.remove(ref) && refs.isEmpty() ? null : refs);
        }
    }

    @Nullable
    ActionRef oldest(ActionRef bare, Set<ActionRef> except) {
        Deque<ActionRef> refs = unanswered.get(keyOf(bare));
        return refs == null
                ? null
                : refs.stream().filter(ref -> !except.contains(ref)).findFirst().orElse(null);
    }

    void onAnswered(ActionRef ref) {
        answered[(int) (answeredCount++ % REMEMBERED)] = keyOf(ref);
    }

    boolean wasAnsweredLately(ActionRef bare) {
        return Arrays.stream(answered).anyMatch(key -> key == keyOf(bare));
    }

    /** Forgets earlier answers for this id, so that an expired action's late result is not dropped as a duplicate. */
    void forgetAnswers(ActionRef ref) {
        Arrays.setAll(answered, i -> answered[i] == keyOf(ref) ? 0 : answered[i]);
    }

    /** The id and the type as one number, which is never 0. */
    private static long keyOf(ActionRef ref) {
        return (long) ref.id() << Integer.SIZE | FrameType.of(ref.type());
    }
}
