"""The layout whose design costs least."""


def cheapest(ways, country, plain, pricing, monitor):
    costs = {
        name: pricing.price(ways.network(tree, country.places, country.source_head)) for name, tree in plain.items()
    }
    best = min(costs, key=lambda name: costs[name])
    return plain[best], {**costs, "cheapest": costs[best]}
