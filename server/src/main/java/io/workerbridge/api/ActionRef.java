package io.workerbridge.api;

import static java.util.Objects.requireNonNull;

/**
 * Ties a result to the action that it answers. Ids repeat, so the reference also says who sent the action and when.
 * A worker only passes it from action to result; the server and the client fill it in. So at a client a result's
 * reference does not equal that of the action that was submitted: match them by future, or by id.
 *
 * @param id the controller's own number for the action
 * @param type what the action asks for
 * @param controllerId who sent it, or 0 if that is not known
 * @param sequence its place among that controller's actions, or 0 if that is not known
 * @param receivedNs when it reached the worker, or 0 if it has not
 * @param clockOffsetNs how far the worker's clock was then ahead of the controller's; 0 at the controller
 * @param answeredNs when its result was stored, or 0 if it has not been
 * @param fromEarlierController whether a controller other than the client that now holds the result sent it
 * @param tags its key, and other text that it or its result carries
 */
public record ActionRef(
        int id,
        ActionType type,
        long controllerId,
        long sequence,
        long receivedNs,
        long clockOffsetNs,
        long answeredNs,
        boolean fromEarlierController,
        Tags tags) {
    public ActionRef {
        requireNonNull(type, "type");
        requireNonNull(tags, "tags");
    }

    /** One with no tags. */
    public ActionRef(
            int id,
            ActionType type,
            long controllerId,
            long sequence,
            long receivedNs,
            long clockOffsetNs,
            long answeredNs,
            boolean fromEarlierController) {
        this(id, type, controllerId, sequence, receivedNs, clockOffsetNs, answeredNs, fromEarlierController, Tags.NONE);
    }

    /** A reference that holds a bare id. Its result answers the oldest unanswered action of that id and type. */
    public static ActionRef of(int id, ActionType type) {
        return new ActionRef(id, type, 0, 0, 0, 0, 0, false);
    }

    /** The same reference with other tags. */
    public ActionRef with(Tags others) {
        return new ActionRef(
                id, type, controllerId, sequence, receivedNs, clockOffsetNs, answeredNs, fromEarlierController, others);
    }

    void expect(ActionType expected) {
        if (type != expected) {
            throw new IllegalArgumentException("action " + id + " is " + type + ", not " + expected);
        }
    }
}
