package io.workerbridge.server;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Rehearses the library alone, with answers from the I/O thread and from another. */
final class EchoRehearsal implements Rehearsal {
    private record StandIn(Controller controller, ThreadedWorker threaded) implements Worker, AutoCloseable {
        @Override
        public void sendActions(List<Action> actions) {
            if (actions.get(0).id() % 2 == 0) {
                controller.sendResult(echo(actions.get(0)));
            } else {
                threaded.sendActions(actions);
            }
        }

        @Override
        public void close() {
            threaded.close();
        }
    }

    @Override
    public Worker standIn(WorkerServer server, Path scratch) {
        return new StandIn(server, ThreadedWorker.start(server, EchoRehearsal::echo));
    }

    @Override
    public List<Action> actions() {
        List<Action> actions = new ArrayList<>(List.of(new Action.ClearCache(0)));
        for (int id = 1; id < 500; id++) {
            actions.add(new Action.Infer(id * 131, 0, 0, 1, Payload.wrap(new byte[id == 2 ? 300_000 : id % 5 * 50])));
        }
        return actions;
    }

    private static Result echo(Action action) {
        long nowNs = EpochClock.nowNs();
        return action instanceof Action.Infer infer
                ? new Result.Infer(infer, Timing.between(nowNs, nowNs), infer.input())
                : new Result.ClearCache(action.ref());
    }
}
