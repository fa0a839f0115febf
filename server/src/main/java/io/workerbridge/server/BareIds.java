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

/** Finds the action that a result names by its id and type alone. The append lock guards it. */
final class BareIds {
    private static final int REMEMBERED = 1024;

    private final long[] answered = new long[REMEMBERED];
    private final Map<Long, Deque<HeldAction>> unanswered = new HashMap<>();
    private long answeredCount;

    /** The index is built at the first result with a bare id, since most workers send none. */
    private boolean isIndexing;

    static boolean match(ActionRef one, ActionRef other) {
        return keyOf(one) == keyOf(other);
    }

    void indexOnce(Collection<HeldAction> oldestFirst) {
        if (!isIndexing) {
            isIndexing = true;
            oldestFirst.stream().filter(held -> !held.isExpired).forEach(this::add);
        }
    }

    void add(HeldAction held) {
        if (isIndexing) {
            unanswered
                    .computeIfAbsent(keyOf(held.ref), key -> new ArrayDeque<>(1))
                    .addLast(held);
        }
    }

    void remove(HeldAction held) {
        if (isIndexing) {
            unanswered.computeIfPresent(keyOf(held.ref), (key, all) -> all.remove(held) && all.isEmpty() ? null : all);
        }
    }

    @Nullable
    HeldAction oldestUnclaimed(ActionRef bare) {
        Deque<HeldAction> all = unanswered.get(keyOf(bare));
        return all == null
                ? null
                : all.stream().filter(held -> !held.isClaimed).findFirst().orElse(null);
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
