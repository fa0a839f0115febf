package io.workerbridge.tools.serve;

import java.util.AbstractMap;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** A worker's options, which remember what was asked for. Going through them all counts as reading each. */
final class WatchedOptions extends AbstractMap<String, String> {
    private final Map<String, String> values;
    private final Set<String> unread = ConcurrentHashMap.newKeySet();

    WatchedOptions(Map<String, String> values) {
        this.values = Collections.unmodifiableMap(values);
        unread.addAll(values.keySet());
    }

    List<String> unread() {
        return values.keySet().stream().filter(unread::contains).toList();
    }

    @Override
    public @Nullable String get(@Nullable Object key) {
        return containsKey(key) ? values.get(key) : null;
    }

    @Override
    public boolean containsKey(@Nullable Object key) {
        if (key != null) {
            unread.remove(key);
        }
        return values.containsKey(key);
    }

    @Override
    public int size() {
        return values.size();
    }

    @Override
    public Set<Map.Entry<String, String>> entrySet() {
        unread.clear();
        return values.entrySet();
    }
}
