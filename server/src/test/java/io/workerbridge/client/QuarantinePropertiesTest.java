package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.Goodbye;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

/** Plays a worker that runs its actions in order against the quarantine, on a clock of its own. */
class QuarantinePropertiesTest {
    private static final class Play {
        final ClientConfig config = ClientConfig.builder("localhost", 1).build();
        final PendingActions pendingActions = new PendingActions(config);
        final Quarantine quarantine = new Quarantine(pendingActions, config);
        final List<CompletableFuture<Result>> futures = new ArrayList<>();
        final Deque<PendingAction> atWorker = new ArrayDeque<>();
        long nowNs;
        long outageNs;
        int restarts;

        Play(int actions) {
            this(IntStream.range(0, actions)
                    .<Action>mapToObj(Action.ClearCache::new)
                    .toList());
        }

        Play(List<Action> actions) {
            pendingActions.reserve(actions.size(), 0);
            actions.forEach(action -> futures.add(pendingActions.admitWithFuture(action)));
            pendingActions.collect(0);
        }

        /** Sends what may be sent while the worker takes its time over the oldest, and gives that one. */
        PendingAction run(long takesMs) {
            for (long leftMs = takesMs; leftMs > 0; leftMs -= 100) {
                for (PendingAction item = pendingActions.unsent();
                        item != null && quarantine.admits(item, nowNs);
                        item = pendingActions.unsent()) {
                    pendingActions.onSent(item);
                    quarantine.onSent(item, nowNs);
                    atWorker.add(item);
                }
                nowNs += MILLISECONDS.toNanos(Math.min(100, leftMs));
            }
            return atWorker.poll();
        }

        void answer(PendingAction item) {
            pendingActions.answer(item, new Result.ClearCache(item.action.ref()));
        }

        void restart(Goodbye goodbye) {
            restarts++;
            atWorker.clear();
            quarantine.onDisconnect(goodbye, nowNs);
            nowNs += outageNs;
            quarantine.onNewRun();
            quarantine.onCaughtUp();
            pendingActions.rewind(0);
        }

        List<Integer> condemned() {
            return IntStream.range(0, futures.size())
                    .filter(id -> futures.get(id).isCompletedExceptionally())
                    .boxed()
                    .toList();
        }
    }

    @Property(tries = 300, seed = "1")
    void theCulpritAloneFailsWithinEightCrashesHoweverSlowTheActionsAre(@ForAll long seed) {
        Random random = new Random(seed);
        int actions = 1 + random.nextInt(1 << random.nextInt(9));
        int culprit = random.nextInt(actions);
        long takesMs = 1 + random.nextInt(1 << random.nextInt(15));
        Play play = new Play(actions);

        while (play.pendingActions.size() > 0 && play.restarts <= 8) {
            PendingAction item = play.run(takesMs);
            if (item.action.id() == culprit) {
                play.restart(null);
            } else {
                play.answer(item);
            }
        }

        assertThat(play.condemned()).containsExactly(culprit);
        assertThat(play.restarts).isBetween(6, 8);
    }

    @Property(tries = 100, seed = "2")
    void killsBetweenWhichAnythingIsAnsweredCondemnNobody(@ForAll long seed) {
        Random random = new Random(seed);
        Play play = new Play(500);
        while (play.pendingActions.size() > 0) {
            play.answer(play.run(1));
            for (int kills = random.nextInt(10) == 0 ? 1 + random.nextInt(2) : 0; kills > 0; kills--) {
                play.run(1);
                play.restart(null);
            }
        }
        assertThat(play.condemned()).isEmpty();
        assertThat(play.restarts).isPositive();
    }

    @Example
    void aCulpritIsFoundBehindAnActionThatIsNeverAnswered() {
        Play play = new Play(20);
        while (play.pendingActions.size() > 1 && play.restarts <= 8) {
            PendingAction item = play.run(1);
            if (item != null && item.action.id() == 1) {
                play.restart(null);
            } else if (item != null && item.action.id() > 1) {
                play.answer(item);
            }
        }
        assertThat(play.condemned()).containsExactly(1);
        assertThat(play.pendingActions.size()).isEqualTo(1);
    }

    @Example
    void noSuspectOvertakesAnActionOnWhichItDepends() {
        Play play = new Play(List.of(new Action.LoadWeights(0, 7, 0), new Action.EvictWeights(1, 7, 0)));
        while (play.restarts < 5) {
            assertThat(play.run(30_000).action.id()).isZero();
            play.restart(null);
        }
    }

    @Example
    void actionsThatAreNotDueYetHoldUpNobodyAndAreNotBlamed() {
        List<Action> actions = new ArrayList<>();
        IntStream.range(0, 20)
                .forEach(id -> actions.add(new Action.Infer(
                        id, 0, 0, HOURS.toNanos(1), Action.NO_DEADLINE, 0, 1, List.of(), Payload.EMPTY)));
        Play play = new Play(actions);
        while (play.restarts < 10) {
            play.run(1);
            assertThat(play.atWorker).as("all were sent at once").hasSize(19);
            play.restart(null);
        }
        assertThat(play.condemned()).isEmpty();
    }

    @Example
    void anActionThatFellDueWhileTheWorkerWasDownIsNoSuspect() {
        Play play = new Play(List.of(new Action.EvictWeights(0, 0, 0, HOURS.toNanos(1), Action.NO_DEADLINE)));
        play.outageNs = HOURS.toNanos(2);
        while (play.restarts < 6) {
            play.run(1);
            play.restart(null);
        }

        assertThat(play.condemned()).as("it was running at five of them").isEmpty();
    }

    @Example
    void orderlyRestartsDoNotCount() {
        Play play = new Play(1);
        while (play.restarts < 50) {
            assertThat(play.run(1)).isNotNull();
            play.restart(new Goodbye(Goodbye.SHUTTING_DOWN, ""));
        }
        assertThat(play.condemned()).isEmpty();
    }

    @Example
    void aSuspectThatIsNeverAnsweredHoldsUpTheRestOnlyOnce() {
        Play play = new Play(100);
        while (play.restarts < 3) {
            play.run(1);
            play.restart(null);
        }
        play.run(2500);
        long freedNs = play.nowNs;
        while (play.pendingActions.size() > 1) {
            play.answer(play.run(1));
        }
        assertThat(play.nowNs - freedNs).isEqualTo(MILLISECONDS.toNanos(99));
    }
}
