package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.protocol.ActionCodec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class HeldActionsTest {
    private static final long START_NS = 1000;
    private static final long LIMIT_NS = MINUTES.toNanos(10);

    private HeldActions held = new HeldActions(10_000, 1 << 20, START_NS);
    private long sequence;

    @Property(tries = 200, seed = "1")
    void eachActionIsAnsweredOnceInAnyOrderAndTheCountsFollow(@ForAll long seed) {
        Random random = new Random(seed);
        held = new HeldActions(10_000, 1 << 20, START_NS);
        List<ActionRef> all = new ArrayList<>();
        Map<ActionRef, Integer> open = new LinkedHashMap<>();
        for (int step = 0; step < 100; step++) {
            if (all.isEmpty() || random.nextBoolean()) {
                int bytes = random.nextInt(100);
                all.add(add(random.nextInt(5), START_NS + step, Action.AT_ONCE, bytes));
                open.put(all.get(all.size() - 1), bytes);
            } else {
                ActionRef ref = random.nextBoolean() || open.isEmpty()
                        ? all.get(random.nextInt(all.size()))
                        : open.keySet().iterator().next();
                ActionRef oldestWithId = open.keySet().stream()
                        .filter(other -> other.id() == ref.id())
                        .findFirst()
                        .orElse(null);
                boolean isBare = oldestWithId != null && random.nextInt(4) == 0;
                ActionRef expected = isBare ? oldestWithId : open.containsKey(ref) ? ref : null;
                assertThat(answer(isBare ? bare(ref.id()) : ref)).isEqualTo(expected);
                open.remove(expected);
            }
            assertThat(held.count()).isEqualTo(open.size());
            assertThat(held.bytes())
                    .isEqualTo(open.values().stream().mapToInt(n -> n).sum());
        }
    }

    @Test
    void aListClaimsEachActionOnce() {
        ActionRef first = add(7);
        ActionRef second = add(7);

        assertThat(held.claim(first).ref).isEqualTo(first);
        assertThat(held.claim(first)).isNull();
        assertThat(held.claim(bare(7)).ref).isEqualTo(second);
        assertThat(held.claim(bare(7))).isNull();
    }

    @Test
    void aReferenceFromBeforeThisRunOrFromAClientIsAFirstAnswerEveryTime() {
        for (ActionRef ref : List.of(
                new ActionRef(1, ActionType.INFER, 5, 1, START_NS - 1, 0, 0, false),
                new ActionRef(1, ActionType.INFER, 5, 1, START_NS, 0, 1, false),
                bare(1))) {
            assertThat(Arrays.asList(answer(ref), answer(ref))).containsOnly(ref);
        }
        assertThat(answer(new ActionRef(1, ActionType.INFER, 5, 1, START_NS, 0, 0, false)))
                .isNull();
        assertThat(held.count()).isZero();

        held.rememberBareId(bare(1));
        assertThat(answer(bare(1))).isNull();
    }

    @Test
    void anotherControllersActionWithTheSameSequenceIsNotAnswered() {
        ActionRef own = add(1);

        answer(new ActionRef(1, ActionType.INFER, 6, own.sequence(), START_NS - 1, 0, 0, false));

        assertThat(held.count()).isOne();
    }

    @Test
    void anActionThatIsSentTwiceCountsOnce() {
        add(1);
        sequence--;
        add(1);

        held.expire(START_NS);

        assertThat(held.count()).isOne();
    }

    @Test
    void itIsFullAtEitherLimitAndDecodedHeadersMayPassByAnEighth() {
        held = new HeldActions(2, 100, START_NS);
        add(1, START_NS, Action.AT_ONCE, 99);
        assertThat(held.isFull()).isFalse();
        answer(add(2));
        ActionRef second = add(2);
        assertThat(held.isFull()).isTrue();
        answer(second);
        held = new HeldActions(2, 100, START_NS);
        answer(add(1, START_NS, Action.AT_ONCE, 60));
        ActionRef almost = add(1, START_NS, Action.AT_ONCE, 99);
        assertThat(held.isFull()).isFalse();
        answer(almost);
        add(1, START_NS, Action.AT_ONCE, 100);
        assertThat(held.isFull()).isTrue();

        Action.Infer wide =
                new Action.Infer(ref(3, START_NS), 0, 0, 0, 0, 0, 1, Collections.nCopies(1000, 1), Payload.EMPTY);
        int extraBytes = ActionCodec.extraHeapBytes(wide);
        for (int frameBytes : new int[] {0, 1}) {
            held = new HeldActions(10, 8000, START_NS);
            held.add(wide, 9000 - extraBytes - frameBytes);
            assertThat(held.isFull()).isEqualTo(frameBytes == 0);
            assertThat(held.bytes()).isEqualTo(9000 - frameBytes);
            answer(wide.ref());
            assertThat(held.bytes()).isZero();
            held.add(new Action.ClearCache(0), 7999);
            assertThat(held.isFull()).isFalse();
        }
    }

    @Test
    void theLongestDueIsTheFirstThatArrivedOrFellDue() {
        assertThat(held.longestDue(START_NS)).isNull();
        ActionRef timed = add(1, START_NS, START_NS + 20, 0);
        ActionRef first = add(2, START_NS + 10, Action.AT_ONCE, 0);
        ActionRef twin = add(3, START_NS + 10, Action.AT_ONCE, 0);
        add(4, START_NS + 10, START_NS + 20, 0);

        assertThat(held.longestDue(START_NS + 10)).isNull();
        for (ActionRef expected : List.of(first, twin, timed)) {
            assertThat(held.longestDue(START_NS + 30)).isEqualTo(expected);
            answer(expected);
        }
    }

    @Test
    void anActionExpiresAfterTenMinutesInWhichNoneAheadOfItWasAnswered() {
        ActionRef dropped = add(1);
        ActionRef slow = add(2);
        ActionRef queued = add(3);
        assertThat(held.expire(START_NS + LIMIT_NS)).isZero();
        answer(slow);

        assertThat(held.expire(START_NS + LIMIT_NS + 1)).isOne();
        assertThat(held.expire(START_NS + 2 * LIMIT_NS + 1)).isZero();
        assertThat(held.expire(START_NS + 2 * LIMIT_NS + 2)).isOne();

        assertThat(Arrays.asList(answer(dropped), answer(dropped), answer(bare(3)), answer(bare(3))))
                .containsExactly(dropped, null, queued, null);
        assertThat(held.count()).isZero();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void anExpiredActionTakesABareIdLastAndOnlyItsOwn(boolean hasHadBareId) {
        if (hasHadBareId) {
            answer(bare(0));
        }
        ActionRef other = add(6);
        ActionRef expired = add(7);
        held.expire(START_NS + LIMIT_NS + 1);
        ActionRef live = add(7);

        assertThat(Arrays.asList(answer(bare(7)), answer(bare(7)), answer(bare(7)), answer(bare(6))))
                .containsExactly(live, expired, null, other);
    }

    @Test
    void theLateAnswerToAnActionThatIsNoLongerRememberedIsStored() {
        add(0);
        answer(bare(0));
        List<ActionRef> refs = IntStream.range(0, 4097)
                .mapToObj(id -> add(id, START_NS + id, Action.AT_ONCE, 0))
                .toList();
        held.expire(START_NS);
        held.expire(START_NS + 2 * LIMIT_NS);

        assertThat(held.find(5, refs.get(0).sequence())).isNull();
        assertThat(answer(refs.get(0))).isEqualTo(refs.get(0));
        assertThat(answer(bare(0))).isEqualTo(bare(0));
        assertThat(Arrays.asList(answer(refs.get(1)), answer(refs.get(1)))).containsExactly(refs.get(1), null);
    }

    private ActionRef add(int id) {
        return add(id, START_NS, Action.AT_ONCE, 0);
    }

    private ActionRef add(int id, long receivedNs, long earliestNs, int bytes) {
        ActionRef ref = ref(id, receivedNs);
        held.add(new Action.Infer(ref, 0, 0, earliestNs, Action.NO_DEADLINE, 0, 1, List.of(), Payload.EMPTY), bytes);
        return ref;
    }

    private ActionRef ref(int id, long receivedNs) {
        return new ActionRef(id, ActionType.INFER, 5, ++sequence, receivedNs, 0, 0, false);
    }

    private static ActionRef bare(int id) {
        return ActionRef.of(id, ActionType.INFER);
    }

    /** The action that the answer was stored for, or null if it was dropped. */
    private ActionRef answer(ActionRef named) {
        HeldAction action = held.claim(named);
        if (action == null) {
            return null;
        }
        held.release(action);
        action.isClaimed = false;
        return action.ref;
    }
}
