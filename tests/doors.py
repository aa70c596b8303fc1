"""An import-linter contract: a folder is entered only through its `__init__.py`."""

from importlinter import Contract, ContractCheck, fields, output


class Doors(Contract):
    packages = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        folders = [folder for package in self.packages for folder in graph.find_children(package)]
        intrusions = [
            f"{importer} imports {module}; import it from {folder}"
            for folder in folders
            for module in graph.find_descendants(folder)
            for importer in graph.find_modules_that_directly_import(module)
            if not f"{importer}.".startswith(f"{folder}.")
        ]
        return ContractCheck(kept=not intrusions, metadata={"intrusions": sorted(intrusions)})

    def render_broken_contract(self, check):
        for intrusion in check.metadata["intrusions"]:
            output.print_error(intrusion)
