package io.workerbridge.simulation;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** One action, with what the worker is to do about it and what has become of it. Its input and output name it. */
final class Job {
    enum Behaviour {
        AT_ONCE,
        LATE,
        TWICE,
        NEVER,
        KILLS,
        RUNS_UNTIL_STOPPED
    }

    final int number;
    final int controller;
    final Behaviour behaviour;
    final long takesNs;
    final int outputBytes;
    final Action.Infer action;

    CompletableFuture<Result> future;
    int deliveries;
    boolean isCalledOff;

    /** It has a result in the journal, which no power cut has taken. */
    boolean isStored;

    long storedSequence;

    /** The restarts, while it was due and unanswered, for which its client could blame no other action. */
    int unexplainedRestarts;

    Job(
            int number,
            int controller,
            Behaviour behaviour,
            long takesNs,
            int outputBytes,
            int id,
            long earliestNs,
            long latestNs) {
        this.number = number;
        this.controller = controller;
        this.behaviour = behaviour;
        this.takesNs = takesNs;
        this.outputBytes = outputBytes;
        action = new Action.Infer(
                ActionRef.of(id, ActionType.INFER), 0, 0, earliestNs, latestNs, 0, 1, List.of(), naming(0));
    }

    static int numberIn(Payload payload) {
        return ByteBuffer.wrap(payload.toByteArray()).getInt();
    }

    Payload naming(int moreBytes) {
        return Payload.wrap(
                ByteBuffer.allocate(Integer.BYTES + moreBytes).putInt(number).array());
    }

    @Override
    public String toString() {
        return "job " + number + " (id " + action.id() + ", controller " + controller + ", " + behaviour + ")";
    }
}
